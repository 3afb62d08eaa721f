"""Tables as the common programs write them. Each has the same 8 variables and 12 samples."""

import io
import re
import shlex
import struct
import zipfile

import numpy as np
import pytest

IDS = [f"S{k}" for k in range(1, 13)]  # S1 is also the start of S10
DAYS = [0, 0, 3, 3, 6, 6, 9, 9, 12, 12, 15, 15]
GENES = [f"GENE{k}" for k in range(1, 9)]
Y = np.random.default_rng(0).integers(3000, 9000, (8, 12))
SHEET = "sample,day\n" + "".join(f"{s},{d}\n" for s, d in list(zip(IDS, DAYS, strict=True))[::-1])
KINDS = {
    "gene": lambda rng: GENES,
    "text": lambda rng: [f"about {k % 3}" for k in range(8)],
    "count": lambda rng: rng.integers(1, 30, 8),
    "like": lambda rng: rng.integers(3000, 9000, 8),
    "p": lambda rng: rng.random(8).round(4),
    "lists": lambda rng: ["2", "2|1239", "7", "2|976", "-1", "5", "3|4", "9"],
    "rows": lambda rng: range(8),
    "blank": lambda rng: [""] * 8,
}


def table(*columns, ids=IDS, by_sample=False):
    """Each column is 'header=kind'. A header with {} is there for each sample, and 'y' is data."""
    rng, cells = np.random.default_rng(1), []
    for position, column in enumerate(columns):
        header, kind = column.rsplit("=", 1)
        for k, sample in enumerate(ids if "{" in header else [None]):
            values = Y[:, k] if kind == "y" else KINDS[kind](rng)
            place = (len(columns) + k if by_sample else position) if sample else position
            cells.append((place, [header.format(sample, k=k + 1), *map(str, values)]))
    ordered = [texts for _, texts in sorted(cells, key=lambda cell: cell[0])]
    return "".join("\t".join(row) + "\n" for row in zip(*ordered, strict=True))


def with_rows(content, *labels, n_blank=0):
    header, body = content.split("\n", 1)
    rows = ("\t".join([label, *["-1"] * n_blank, *map(str, range(12))]) for label in labels)
    return "\n".join([header, *rows, body])


MAXQUANT = ("Protein IDs=gene", "Peptide counts (all)=lists", "Number of proteins=count")
MAXQUANT += ("Peptides=count", "Mol. weight [kDa]=p", "Q-value=p", "Intensity=like")
FRAGPIPE = ("Protein=gene", "Protein Length=like", "Protein Probability=p")
FRAGPIPE += ("Combined Total Peptides=count", "Combined Spectral Count=count")
DISCOVERER = ("Checked=text", "Accession=gene", "Coverage [%]=count", "# PSMs=count", "# AAs=like")
DISCOVERER += ("calc. pI=p", "Abundance Ratio: (b) / (a)=p", "Abundances (Grouped): a=like")
DISCOVERER += ("Abundances (Grouped): b=like", "Found in Sample: [X{k}] F{k}: {}=text")
ONE_QUANTITY = {
    "MaxQuant, cut down": table(*MAXQUANT, "LFQ intensity {}=y", "id=rows", "Evidence IDs=lists"),
    "FragPipe, cut down": table(*FRAGPIPE, "{} MaxLFQ Intensity=y"),
    "DIA-NN": table("Protein.Group=gene", "N.Sequences=count", r"D:\raw\2024_{}.d=y"),
    "Spectronaut": table(
        "PG.ProteinGroups=gene",
        "PG.Qvalue=p",
        "[{k}] {}.raw.PG.Qvalue=p",
        "[{k}] {}.raw.PG.Quantity=y",
    ),
    "Proteome Discoverer": table(*DISCOVERER, "Abundance: F{k}: Sample, {}=y"),
    "GenomeStudio": "[Header]\nGSGX Version\t1.9.0\n[Sample Methylation Profile]\n"
    + table("Index=rows", "TargetID=gene", "{}.AVG_Beta=y", "{}.Detection Pval=p", by_sample=True),
    "BeadStudio": table("PROBE_ID=gene", "AVG_Signal-{}=y", "BEAD_STDERR-{}=p", "Detection-{}=p"),
    "GEO, one header for every p-value": table(
        "ID_REF=gene", "{}=y", "Detection Pval{!s:.0}=p", by_sample=True
    ),
    "the same, through R": table("ID_REF=gene", "{}=y", "Detection.Pval.{k}=p", by_sample=True),
    "featureCounts": "# Program:featureCounts\n"
    + table(
        "Geneid=gene", "Chr=lists", "Start=lists", "End=like", "Length=like", "bam/{}.sorted.bam=y"
    ),
    "HTSeq": with_rows(table("gene=gene", "{}=y"), "__no_feature", "__ambiguous", "not_aligned"),
    "STAR": with_rows(table("=gene", "{}ReadsPerGene.out.tab=y"), "N_unmapped", "N_noFeature"),
    "RSEM": table(
        "gene_id=gene", "transcript_id(s)=text", "effective_length=like", "{}.genes.results=y"
    ),
    "Salmon": table("Name=gene", "Length=like", "EffectiveLength=like", "{}=y"),
    "DESeq2": table("=gene", "baseMean=like", "log2FoldChange=p", "stat=p", "padj=p", "{}=y"),
    "tests and means": table(
        "gene=gene", "{}=y", "mean_a=like", "mean_b=like", "pvalue_a=p", "pvalue_b=p"
    ),
    "unknown annotation": table("gene=gene", "GC=p", "{}=y", "Stability=like", "exons=count"),
    "PLINK .traw": table(
        "CHR=count", "SNP=gene", "(C)M=p", "POS=like", "COUNTED=text", "ALT=text", "0_{}=y"
    ),
    "mothur": table("Representative_Sequence=gene", "total=like", "{}=y"),
    "QIIME": "# Constructed from biom file\n" + table("#OTU ID=gene", "{}=y", "taxonomy=text"),
    "MetaPhlAn": "#mpa_v30\n"
    + with_rows(
        table("clade_name=gene", "NCBI_tax_id=lists", "{}_profile=y"), "UNKNOWN", n_blank=1
    ),
    "HUMAnN": with_rows(
        table("# Pathway=gene", "{}_Abundance=y"), "UNMAPPED", "UNINTEGRATED", "UNINTEGRATED|g__A"
    ),
    "MZmine 2": table(
        "row ID=gene", "row m/z=p", "row retention time=p", "{}.mzML Peak area=y", "=blank"
    ),
    "XCMS": table(
        "=gene", "mzmed=p", "mzmin=p", "rtmed=like", "rtmin=like", "npeaks=count", "{}=y"
    ),
    "cBioPortal": table("Hugo_Symbol=gene", "Entrez_Gene_Id=like", "{}-01=y"),
    "GTEx": "#1.2\n8\t12\n" + table("Name=gene", "Description=text", "GTEX-{}-0226=y"),
    "GEO, words run together": table("ID_REF=gene", "{}=y", "{}DetectionPval=p", by_sample=True),
    "Cuffdiff": table("tracking_id=gene", "{}_FPKM=y", "{}_conf_lo=like", "{}_conf_hi=like"),
    "with deviations": table("gene=gene", "{}=y", "{}_SD=count", by_sample=True),
    "TMT-Integrator": table("Index=gene", "NumberPSM=count", "ReferenceIntensity=like", "{}=y"),
    "MetaCycle": table("CycID=gene", "JTK_BH.Q=p", "meta2d_Base=like", "{}=y"),
    "MetaboAnalyst": with_rows(table("Sample=gene", "{}=y"), "Label"),
    "MicrobiomeAnalyst": with_rows(table("#NAME=gene", "{}=y"), "#CLASS:dose"),
    "taxa before their ids": table("Kingdom=text", "ASV=gene", "{}=y").replace(
        "about 0", "UNKNOWN"
    ),
    "serial numbers of a longer table": table("S.No=like", "Metabolite=gene", "{}=y"),
    "leftover row numbers": table("Unnamed: 0.1=rows", "Unnamed: 0=like", "compound=gene", "{}=y"),
    "a constant first column": table("species=blank", "code=gene", "{}=y").replace(
        "\n\t", "\nMouse\t"
    ),
}
SEVERAL = {
    "MaxQuant": table(
        *MAXQUANT,
        "Peptides {}=count",
        "Razor + unique peptides {}=count",
        "Intensity {}=like",
        "Sequence coverage {} [%]=p",
        "iBAQ {}=like",
        "LFQ intensity {}=y",
        "MS/MS count {}=count",
    ),
    "MaxQuant, SILAC": table(
        *MAXQUANT,
        "Intensity L=like",
        "Intensity H=like",
        "Intensity {}=like",
        "Intensity L {}=like",
        "Intensity H {}=y",
        "Ratio H/L {}=p",
        "Ratio H/L normalized {}=p",
    ),
    "MaxQuant, TMT": table(
        *MAXQUANT,
        "Reporter intensity corrected {k} {}=like",
        "Reporter intensity {k} {}=y",
        "Reporter intensity count {k} {}=count",
    ),
    "FragPipe": table(
        *FRAGPIPE,
        "{} Spectral Count=y",
        "{} Unique Spectral Count=count",
        "{} Intensity=like",
        "{} MaxLFQ Intensity=like",
    ),
    "Spectronaut": table(
        "PG.ProteinGroups=gene",
        "[{k}] {}.raw.PG.NrOfPrecursorsIdentified=count",
        "[{k}] {}.raw.PG.MS2Quantity=like",
        "[{k}] {}.raw.PG.Quantity=y",
    ),
    "Proteome Discoverer": table(
        *DISCOVERER,
        "Abundance: F{k}: Sample, {}=like",
        "Abundances (Normalized): F{k}: Sample, {}=y",
    ),
    "GenomeStudio": table(
        "TargetID=gene",
        "{}.AVG_Beta=y",
        "{}.Avg_NBEADS_A=count",
        "{}.Avg_NBEADS_B=count",
        "{}.Signal_A=like",
        "{}.Signal_B=like",
        "{}.Detection Pval=p",
        by_sample=True,
    ),
    "GEO signals": table(
        "ID_REF=gene",
        "{} Unmethylated Signal=like",
        "{} Methylated Signal=y",
        "{} Detection Pval=p",
        by_sample=True,
    ),
    "MZmine 3": table(
        "id=gene",
        "mz=p",
        "area=like",
        "datafile:{}.mzML:rt_range:min=p",
        "datafile:{}.mzML:area=y",
        "datafile:{}.mzML:height=like",
        "datafile:{}.mzML:intensity_range:max=like",
        by_sample=True,
    ),
    "MaxQuant, sites": table(
        "Proteins=gene",
        "Score {}=p",
        "Intensity___1=like",
        "Intensity___2=like",
        "Intensity {}=y",
        "Ratio mod/base {}=p",
    ),
    "MaxQuant, peptides": table(
        "Sequence=gene",
        *(f"{letter} Count=count" for letter in "ARNDCQEGHILKMFPSTWYV"),
        "Intensity {}=like",
        "LFQ intensity {}=y",
    ),
    "Compound Discoverer": table(
        "Name=gene", "Area (Max.)=like", "Area: {}.raw=y", "Gap Status: {}.raw=count"
    ),
    "GDC": table("gene_id=gene", "unstranded_{}=y", "stranded_first_{}=like", "tpm_{}=like"),
    "Firehose": table("Hybridization REF=gene", "{}=y", "{}=like", by_sample=True).replace(
        "\n", "\ngene" + "\traw_counts\tRPKM" * 12 + "\n", 1
    ),
    "KrakenTools": "#Number of Samples: 12\n#S1\treports/a.txt\n#S2\treports/b.txt\n"
    + table(
        "#perc=p",
        "tot_all=like",
        "tot_lvl=like",
        "{}_all=y",
        "{}_lvl=like",
        "taxid=like",
        "name=gene",
    ),
    "SARTools": table("Id=gene", "{}=y", "norm.{}=like", "dispersion=p"),
    "counts and TPM": table("gene=gene", "{}=y", "{}_TPM=like"),
    "unknown words": table("name=gene", "{}_num=y", "{}_frac=p", by_sample=True),
    "Progenesis": "\t\tNormalised abundance"
    + "\t" * 12
    + "Raw abundance"
    + "\t" * 11
    + "\n"
    + table("Compound=gene", "m/z=p", "{}=y", "{}=like"),
}


@pytest.fixture(params=["order", "sheet", "pattern"])
def where_x_is(request, write):
    """Options, and the X that they give."""
    return {
        "order": ({"x_order": True}, list(range(1, 13))),
        "sheet": ({"x_file": write(SHEET, "sheet.csv"), "x": "day"}, DAYS),
        "pattern": ({"x_header": True, "x_pattern": r"S(\d+)"}, list(range(1, 13))),
    }[request.param]


@pytest.mark.parametrize("content", ONE_QUANTITY.values(), ids=ONE_QUANTITY)
def test_only_samples_and_variables_are_read(read, contents, where_x_is, content):
    options, x = where_x_is
    assert contents(read(content, **options)) == (x, dict(zip(GENES, Y.tolist(), strict=True)))


@pytest.mark.parametrize("content", SEVERAL.values(), ids=SEVERAL)
def test_several_quantities_stop_with_flags_that_work(read, write, where_x_is, content):
    options, x = where_x_is
    if "x_file" in options and content.split("\t").count("S1") == 1:
        assert read(content, **options).y.T.tolist() == Y.tolist()  # those ids match exactly
        return
    with pytest.raises(ValueError, match="quantities for each sample") as error:
        read(content, **options)
    offered = re.findall(r"\n  --samples (.+?) +# 12 columns", str(error.value))
    found = [read(content, samples=shlex.split(one)[0], **options) for one in offered]
    assert len(found) == str(error.value).count("\n  --samples") > 1
    assert all(data.x.tolist() == x for data in found)
    assert sum(data.y.T.tolist() == Y.tolist() for data in found) == 1


@pytest.mark.parametrize(
    "headers",
    [
        "WT_0h WT_4h WT_8h KO_0h KO_4h KO_8h",
        "LD_ZT0 LD_ZT6 LD_ZT12 SD_ZT0 SD_ZT6 SD_ZT12",
        "Mock_1 Mock_2 Mock_3 CoV_1 CoV_2 CoV_3",
        "p1 p2 p3 p1_treated p2_treated p3_treated",
        "ctrl_count_1 ctrl_count_2 ctrl_count_3 drug_count_1 drug_count_2 drug_count_3",
        "0_TPM 30min_TPM 60min_TPM 2h_TPM 4h_TPM 8h_TPM",
        "run1/counts/a.bam run1/counts/b.bam run2/counts/c.bam run2/counts/d.bam",
        "baseline 30min 1h 2h 4h 8h 12h 24h",
        "S1 S2 S3 S4 S5 S6 S7 S7_redo",
        "oocyte zygote 2cell 4cell 8cell morula blastocyst",
        "liver heart lung brain",
        "FDR_1 FDR_2 FDR_3 T1D_1 T1D_2 T1D_3",
        "P1_norm P1_tum P2_norm P2_tum P3_norm P3_tum",
        "H_1 H_2 H_3 L_1 L_2 L_3",
        "start early middle late end",
        "visit1 visit2 visit3 visit4 followup",
        "A549 HeLa MCF7 Jurkat K562 U87 U251",
        "CSM5FZ4M CSM5FZ3N_P MSM6J2HB MSM6J2HD MSM6J3HB CSMAAEUA",
    ],
)
def test_samples_that_are_no_quantities_or_annotation(read, headers):
    ids = headers.split()
    assert read(table("gene=gene", "{}=y", ids=ids), x_order=True).samples.tolist() == ids


def test_few_columns_of_a_quantity_do_not_displace_the_samples(read):
    ids = ["liver", "heart", "lung", "brain", "skin"]
    content = table("gene=gene", "{}=y", "mean_a=like", "mean_b=like", "Score=p", ids=ids)
    assert read(content, x_order=True).samples.tolist() == ids


@pytest.mark.parametrize("header", ["CCS", "Mobility"])
def test_annotation_with_values_like_the_samples_is_told_by_its_word(read, header):
    ids = ["liver", "heart", "lung", "brain", "skin"]
    content = table("gene=gene", "{}=y", f"{header}=like", ids=ids)
    assert read(content, x_order=True).samples.tolist() == ids


def test_unknown_labels_are_not_pooled_in_silence(read):
    content = table("gene=gene", "{}_top=y", "{}_rest=like")
    assert "Names recur, as in 'S1_top' and 'S1_rest'" in str(read(content, x_order=True))


def test_annotation_among_irregular_names_is_told_by_its_values(read):
    rng = np.random.default_rng(0)
    level = rng.lognormal(5, 2, (60, 1))
    values = np.hstack([rng.permutation(level), level * rng.lognormal(0, 0.3, (60, 4))])
    rows = (",".join([f"g{k}", *map(str, row)]) for k, row in enumerate(values))
    data = read("\n".join(["gene,Kovats,egg,larva,pupa,imago", *rows]), x_order=True)
    assert data.samples.tolist() == ["egg", "larva", "pupa", "imago"]


def test_x_vouches_for_a_sample_with_an_odd_name(read):
    ids = ["site 1", "site 2", "Area 3", "site 4", "30 min"]
    content = table("gene=gene", "{}=y", ids=ids) + "depth\t5\t1\t2\t7\t3\n"
    assert read(content, x="depth").samples.tolist() == ids


def test_the_file_of_one_sample_is_named(read):
    content = table("Name=gene", "Length=like", "EffectiveLength=like", "TPM=p", "NumReads=like")
    with pytest.raises(ValueError, match="seems to hold one sample"):
        read(content, x_order=True)


def test_regions_without_names_are_named_by_position(read):
    content = "#'chr'\t'start'\t'end'\ts1\ts2\nchr1\t0\t500\t3\t4\nchr1\t500\t1000\t7\t2\n"
    data = read(content, x_order=True)
    assert (data.names.tolist(), data.y.shape) == (["chr1:0-500", "chr1:500-1000"], (2, 2))


def test_what_was_skipped_is_said_and_can_be_kept(read):
    content = ONE_QUANTITY["HTSeq"]
    assert "Skipped 3 rows of bookkeeping (--include" in str(read(content, x_order=True))
    kept = read(content, x_order=True, include="__no_feature,__ambiguous")
    assert kept.names.tolist() == ["__no_feature", "__ambiguous", *GENES]
    content = ONE_QUANTITY["unknown annotation"]
    assert re.search("(?s)'GC'.*'Stability', 'exons'", str(read(content, x_order=True)))
    assert read(content, x_order=True, include="Stability").samples[-1] == "Stability"
    assert len(read(SEVERAL["counts and TPM"], x_order=True, samples=".*").x) == 24


def test_samples_are_chosen_by_pattern_in_either_direction(read):
    content = table("gene=gene", "{}=y")
    turned = "".join(
        "\t".join(row) + "\n" for row in zip(*map(str.split, content.splitlines()), strict=True)
    )
    for data in (
        read(content, x_header=True, samples="^S1"),
        read(turned, x_header=True, variables="columns", samples="^S1"),
        read(content, x_header=True, x_pattern=r"S(1\d*)"),
    ):
        assert (data.x.tolist(), data.y.T.tolist()) == (
            [1, 10, 11, 12],
            Y[:, [0, 9, 10, 11]].tolist(),
        )
    with pytest.raises(ValueError, match=r"--samples 'LFQ' finds nothing .* 'S6'"):
        read(content, x_order=True, samples="LFQ")


def samples_in_rows(header, lead, delimiter):
    rows = ([*lead(k), *Y[:, k]] for k in range(12))
    return "".join(
        delimiter.join(map(str, row)) + "\n" for row in [[*header.split(), *GENES], *rows]
    )


RAW = samples_in_rows(
    "FID IID PAT MAT SEX PHENOTYPE", lambda k: [k // 2, IDS[k], 0, 0, k % 3, k or -9], " "
)


@pytest.mark.parametrize(
    "content",
    [
        RAW,
        samples_in_rows("label Group numOtus", lambda k: [0.03, IDS[k], 8], "\t"),
        samples_in_rows("sample __no_feature N_unmapped", lambda k: [IDS[k], 7 * k, k % 5], ","),
        samples_in_rows("Sample Label", lambda k: [IDS[k], k // 6], ","),
        samples_in_rows("index day", lambda k: [IDS[k], DAYS[k]], ","),
        samples_in_rows("file", lambda k: [f"runs/{IDS[k]}.mzML"], ","),
    ],
)
def test_bookkeeping_of_samples_in_rows(read, write, contents, content):
    data = read(content, x_file=write(SHEET, "sheet.csv"))
    assert contents(data) == (DAYS, dict(zip(GENES, Y.tolist(), strict=True)))


def test_plink_codes_in_a_raw_file(read):
    data = read(RAW, x="PHENOTYPE", covariates="SEX")
    np.testing.assert_array_equal(data.x, [np.nan, *range(1, 12)])
    np.testing.assert_array_equal(data.covariates["SEX"], [np.nan, 1, 2] * 4)
    assert (data.names.tolist(), data.samples.tolist()) == (GENES, IDS)
    assert read(RAW, x="PHENOTYPE", include="SEX").names[0] == "SEX"


def above(n_blank, *rows):
    return "".join("\t".join(map(str, [*[""] * n_blank, *row])) + "\n" for row in rows)


GROUPS = ["ctl"] * 6 + ["drug"] * 6
STEPPED = {
    "MS-DIAL": above(
        3,
        ["Class", *GROUPS, "NA", "NA"],
        ["day", *DAYS, "NA", "NA"],
        ["Batch ID", *[1] * 12, "Average", "Stdev"],
    )
    + table(
        "Alignment ID=gene",
        "Average Mz=p",
        "S/N average=like",
        "MS/MS spectrum=blank",
        "{}=y",
        "ctl=like",
        "ctl=like",
    ),
    "Metabolon": above(
        3, ["SAMPLE_NAME", *IDS], ["DAY", *DAYS], ["COMMENT", *[""] * 12], ["Class", *GROUPS]
    )
    + table(
        "PATHWAY_SORTORDER=like",
        "BIOCHEMICAL=gene",
        "CAS=lists",
        "Group HMDB=text",
        "{}=y",
        ids=GROUPS,
    ),
    "labels over numbers": above(1, ["Class", *GROUPS], ["day", *DAYS])
    + table("name=gene", "mass=like", "{}=y"),
    "below the header": table("Sample=gene", "{}=y").replace(
        "\n", "\n" + above(0, ["day", *DAYS], ["Class", *GROUPS], ["Metabolite", *[""] * 12]), 1
    ),
    "labels in the corner": above(0, ["Class", "", *GROUPS], ["day", "", *DAYS])
    + table("name=gene", "about=text", "{}=y"),
}


@pytest.mark.parametrize("content", STEPPED.values(), ids=STEPPED)
def test_sample_annotation_above_the_header(read, write, contents, content):
    variables = dict(zip(GENES, Y.tolist(), strict=True))
    data = read(content, x="day", strata="Class")
    assert contents(data) == (DAYS, variables)
    assert (data.strata["Class"].tolist(), data.samples.tolist()) == (GROUPS, IDS)
    assert contents(read(content, x_file=write(SHEET, "sheet.csv"))) == (DAYS, variables)
    assert contents(read(content, x_order=True))[1] == variables


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("gene,sample,day,value", "{gene},{id},{day},{y}", {"x": "day"}),
        ("gene,day,expression", "{gene},{day},{y}", {"x": "day"}),
        ("Sample ID,Metabolite,conc", "{id},{gene},{y}", {}),
        ("SNP Name,Sample ID,a,b,c,d", "{gene},{id},{y},1,2,3", {}),
        ("gene,day,logcpm", "{gene},{day},{y}", {"x": "day"}),
        ("Var1,Var2,value", "{gene},{id},{y}", {"x_order": True}),
        ("Run,Protein.Group,a,b,c,d", "{id},{gene},{y},1,2,3", {"x_header": True}),
    ],
)
def test_a_long_table_is_named(read, header, row, options):
    rows = [
        row.format(gene=gene, id=IDS[k], day=DAYS[k], y=Y[j, k])
        for j, gene in enumerate(GENES)
        for k in range(12)
    ]
    with pytest.raises(ValueError, match=r"is a long table.*pivot_table"):
        read("\n".join([header, *rows]), **options)


def test_repeated_measures_are_no_long_table(read):
    rows = (f"m{k % 4},v{k // 4},{k // 4},{Y[0, k]}\n" for k in range(12))
    assert read("mouse,visit,day,value\n" + "".join(rows), x="day").y.shape == (12, 1)


def test_groups_of_observations_are_no_long_table(read):
    rows = (f"{'ab'[k % 2]},{k // 12},{k % 5},{k % 7}\n" for k in range(36))
    assert read("species,year,count,mass\n" + "".join(rows), x="year").y.shape == (36, 2)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\n", "a VCF file.*plink2 --vcf"),
        ("!Checksum\tab12\n^HEADER\n!Version\t1.2\n", "ADAT file.*read_adat"),
        (struct.pack(">7i", 1, 256, 256, 256, 12, 3, 0) + bytes(300), "FreeSurfer.*mri_convert"),
    ],
    ids=["VCF", "ADAT", "MGH"],
)
def test_a_format_that_is_not_read_is_named(read, content, words):
    with pytest.raises(ValueError, match=words):
        read(content, x_order=True)


def test_a_qiime_artifact_is_named(read):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for member in ("VERSION", "provenance/VERSION", "data/feature-table.biom"):
            archive.writestr(f"5a1c/{member}", "")
    with pytest.raises(ValueError, match="qiime tools export"):
        read(packed.getvalue(), x_order=True)
