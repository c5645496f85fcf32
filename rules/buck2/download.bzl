"""Checksummed downloads."""

def download_attr() -> Attr:
    """A `url`, its `sha256` and its `size`; or None."""
    return attrs.option(attrs.dict(attrs.string(), attrs.one_of(attrs.int(), attrs.string())), default = None)

def download(actions: AnalysisActions, name: str, file: dict, is_executable: bool = False) -> Artifact:
    """With the size given, Buck2 asks the server nothing until an action reads the file."""
    return actions.download_file(
        name,
        file["url"],
        has_content_based_path = False,
        is_executable = is_executable,
        sha256 = file["sha256"],
        size_bytes = file.get("size"),
    )
