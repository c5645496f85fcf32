"""A small PEP 517 back end, so that builds can be tested with no network.

`[tool.backend]` may give `version` and `dependencies` where the project calls them dynamic,
`asks` for requirements that are known only at run time, and `imports` for modules that the build
needs. The built package has a module `built` that tells their versions. A source distribution has
`pyproject.toml` and the Python files under `src`, less those that `sdist-omits` lists.
"""

import importlib
import io
import pathlib
import tarfile
import tomllib
import zipfile


def settings():
    file = tomllib.loads(pathlib.Path("pyproject.toml").read_text())
    return {**file["project"], **file.get("tool", {}).get("backend", {})}


def get_requires_for_build_wheel(config_settings=None):
    return settings().get("asks", [])


get_requires_for_build_editable = get_requires_for_build_wheel


def metadata(project):
    text = f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {project['version']}\n"
    return text + "".join(f"Requires-Dist: {one}\n" for one in project.get("dependencies", []))


def build(folder, config_settings, editable):
    project = settings()
    module = project["name"].replace("-", "_")
    stem = f"{module}-{project['version']}"
    seen = {name: importlib.import_module(name).VERSION for name in project.get("imports", [])}
    scripts = "".join(f"{name} = {target}\n" for name, target in project.get("scripts", {}).items())
    files = {
        f"{stem}.dist-info/METADATA": metadata(project),
        f"{stem}.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        f"{stem}.dist-info/entry_points.txt": f"[console_scripts]\n{scripts}",
        f"{stem}.dist-info/RECORD": "",
    }
    if editable:
        files[f"{module}.pth"] = str(pathlib.Path("src").resolve())
    else:
        sources = pathlib.Path("src").rglob("*.py")
        files.update({str(path.relative_to("src")): path.read_text() for path in sources})
        files[f"{module}/built.py"] = f"SEEN = {seen}\nSETTINGS = {config_settings}\n"
    name = f"{stem}-py3-none-any.whl"
    with zipfile.ZipFile(pathlib.Path(folder, name), "w") as wheel:
        for path, text in files.items():
            wheel.writestr(path, text)
    return name


def build_wheel(wheel_directory, config_settings=None, metadata_directory=None):
    return build(wheel_directory, config_settings, editable=False)


def build_editable(wheel_directory, config_settings=None, metadata_directory=None):
    return build(wheel_directory, config_settings, editable=True)


def build_sdist(sdist_directory, config_settings=None):
    project = settings()
    stem = f"{project['name'].replace('-', '_')}-{project['version']}"
    paths = [pathlib.Path("pyproject.toml"), *sorted(pathlib.Path("src").rglob("*.py"))]
    omitted = project.get("sdist-omits", [])
    files = {str(path): path.read_bytes() for path in paths if str(path) not in omitted}
    files["PKG-INFO"] = metadata(project).encode()
    name = f"{stem}.tar.gz"
    with tarfile.open(pathlib.Path(sdist_directory, name), "w:gz") as sdist:
        for path, content in files.items():
            member = tarfile.TarInfo(f"{stem}/{path}")
            member.size = len(content)
            sdist.addfile(member, io.BytesIO(content))
    return name
