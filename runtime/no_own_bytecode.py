# Added by Pinwheel. This interpreter is the output of a build, so it writes no bytecode into its
# own folder. It is here since `encodings` is the first package that Python imports, whatever its
# options are.
def _write_no_own_bytecode() -> None:
    import sys

    library = __file__[: __file__.rindex("encodings")]
    loader = sys.modules["_frozen_importlib_external"].SourceFileLoader
    write = loader.set_data

    def set_data(self: object, path: object, *data: object, **options: object) -> None:
        if not str(path).startswith(library):
            write(self, path, *data, **options)

    loader.set_data = set_data


_write_no_own_bytecode()
del _write_no_own_bytecode
