"""What can be said of the images without a Docker engine."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text(encoding="utf-8")
STAGES = re.findall(r"(?m)^FROM \S+ AS (\S+)", DOCKERFILE)
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def load(path):
    return yaml.safe_load((ROOT / path).read_text(encoding="utf-8"))


def test_hadolint_finds_nothing():
    hadolint = shutil.which("hadolint", path=Path(sys.executable).parent)
    if not hadolint:
        pytest.skip("needs hadolint")
    command = [hadolint, "--failure-threshold", "style", ROOT / "docker/Dockerfile"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_build_gets_all_that_the_wheel_needs_and_no_more():
    needed = {"pyproject.toml", PROJECT["readme"], *PROJECT["license-files"], "hdindep_gpu"}
    rules = re.findall(r"(?m)^[^#\n].*", (ROOT / ".dockerignore").read_text(encoding="utf-8"))
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == needed
    assert set(" ".join(re.findall(r"(?m)^COPY (?!--)(.*) \S+$", DOCKERFILE)).split()) == needed


def test_the_extras_and_the_entry_point_exist():
    arguments = dict(re.findall(r"(?m)^ARG (\w+)=(\S+)", DOCKERFILE))
    extras = {*arguments["EXTRAS"].split(","), f"cuda{arguments['CUDA']}"}
    assert extras <= set(PROJECT["optional-dependencies"])
    assert re.search(r'ENTRYPOINT \["(.*)"\]', DOCKERFILE)[1] in PROJECT["scripts"]


def test_compose_builds_both_images_and_reserves_a_gpu_for_one():
    services = load("docker/compose.yaml")["services"]
    for name, service in services.items():
        build = service["build"]
        assert (ROOT / "docker" / build["context"] / build["dockerfile"]).is_file()
        assert build["target"] == name
        assert name in STAGES
    (reserved,) = services["cuda"]["deploy"]["resources"]["reservations"]["devices"]
    assert (reserved["driver"], reserved["capabilities"]) == ("nvidia", ["gpu"])
    assert "deploy" not in services["cpu"]


def test_the_workflow_runs_ci_and_builds_the_images():
    jobs = load(".github/workflows/ci.yml")["jobs"]
    assert {"run": "bash .ci/run"} in jobs["checks"]["steps"]
    assert (ROOT / ".ci/run").is_file()
    assert set(jobs["images"]["strategy"]["matrix"]["target"]) <= set(STAGES)
