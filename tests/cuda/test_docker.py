"""What can be said of the images without a Docker engine."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

DOCKER = Path(__file__).parents[2] / "docker"


def test_hadolint_finds_nothing():
    hadolint = shutil.which("hadolint", path=Path(sys.executable).parent)
    if not hadolint:
        pytest.skip("needs hadolint")
    command = [hadolint, "--failure-threshold", "style", DOCKER / "Dockerfile"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="needs root, to be others")
def test_each_user_can_write_to_a_shared_cache_volume():
    fill = 'for f in "$CUPY_CACHE_DIR" "$NUMBA_CACHE_DIR" "$MPLCONFIGDIR"; do '
    fill += 'mkdir -p "$f" && touch "$f/compiled" || exit; done'
    with tempfile.TemporaryDirectory() as volume:  # only its owner may enter tmp_path
        Path(volume).chmod(0o1777)
        command = [shutil.copy(DOCKER / "with-own-cache", volume), "sh", "-c", fill]
        for user in 4321, 4322, 4321:
            subprocess.run(command, user=user, env={"HOME": volume, "PATH": os.defpath}, check=True)
        owners = sorted(path.stat().st_uid for path in Path(volume).rglob("compiled"))
    assert owners == [4321] * 3 + [4322] * 3
