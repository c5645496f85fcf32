"""A generated project with any number of packages, on an index that is a folder."""

import hashlib
import random
import zipfile
from pathlib import Path


def write_packages(folder: Path, count: int) -> Path:
    """Package `p{n}` needs up to three others of lower number. The project needs them all."""
    rng = random.Random(count)
    for number in range(count):
        name, needs = f"p{number}", rng.sample(range(number), min(number, 3))
        path = folder / "index" / name / f"{name}-1-py3-none-any.whl"
        path.parent.mkdir(parents=True)
        metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n"
        metadata += "".join(f"Requires-Dist: p{other}\n" for other in needs)
        with zipfile.ZipFile(path, "w") as wheel:
            wheel.writestr(f"{name}/__init__.py", "")
            wheel.writestr(f"{name}-1.dist-info/METADATA", metadata)
            wheel.writestr(f"{name}-1.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
        path.with_name("index.html").write_text(f"<a href='{path.name}#sha256={digest}'>it</a>")
    names = [f"p{number}" for number in range(count)]
    project = f"name = 'app'\nversion = '1'\nrequires-python = '>=3.11'\ndependencies = {names}"
    index = "[[tool.uv.index]]\nurl = './index'\ndefault = true"
    (folder / "pyproject.toml").write_text(f"[project]\n{project}\n{index}\n")
    (folder / "pinwheel.toml").write_text("[python]\nversions = ['3.11']\n")
    return folder
