"""What a figure was measured on."""

import os
import platform
import subprocess
from pathlib import Path


def cores() -> int:
    return len(os.sched_getaffinity(0))


def processor() -> str:
    """A virtual machine may give a vague name, so the family and the model tell the generation."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (x.partition(":") for x in lines)}
    details = [f"{key.split()[-1]} {facts[key]}" for key in ("cpu family", "model") if key in facts]
    details += ["AVX-512"] * ("avx512f" in facts.get("flags", "").split())
    name = facts.get("model name", platform.machine())
    return f"{name} ({', '.join(details)})" if details else name


def output(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True).strip()


def describe(daemon: Path) -> str:
    system = platform.freedesktop_os_release()
    blas = f"OpenBLAS {output('pkg-config', '--modversion', 'openblas')}"
    if kernels := os.environ.get("OPENBLAS_CORETYPE"):
        blas += f" on its {kernels} kernels"
    return (
        f"{output(daemon, '--version')} on {cores()} cores of {processor()}, "
        f"with {system['NAME']} {system.get('VERSION_ID', '')}".rstrip()
        + f" and {blas}"
    )
