# Added by Pinwheel. The values above name the prefix and the compilers that this interpreter was
# built with. They become the folder that it lies in now, and the system's own compilers.
def _relocate(variables: "dict[str, object]") -> None:
    import os

    old = variables.get("prefix")
    new = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    programs = dict.fromkeys(["BLDSHARED", "CC", "LDSHARED", "LINKCC"], "cc")
    programs.update(AR="ar", CXX="c++", LDCXXSHARED="c++")

    def moved(word: str, is_alone: bool) -> str:
        if not isinstance(old, str) or not old.startswith("/"):
            return word
        before, found, after = word.partition(old)
        starts_path = before in ("", "-I", "-L") or before.endswith((",", ":", "="))
        if not (found and starts_path and after[:1] in ("", "/")):
            return word
        word = before + new + after
        # A list of flags is split as a shell would split it, and a lone path is not.
        if " " in new and (before or not is_alone):
            return "'" + word.replace("'", "'\\''") + "'"
        return word

    for name, value in variables.items():
        if isinstance(value, str):
            words = value.split()
            fixed = [moved(word, len(words) == 1) for word in words]
            if name in programs and fixed:
                fixed[0] = programs[name]
            # The SDK of the machine that built it for macOS.
            while "-isysroot" in fixed:
                index = fixed.index("-isysroot")
                del fixed[index : index + 2]
            if fixed != words:
                variables[name] = " ".join(fixed)


_relocate(globals()["build_time_vars"])
del _relocate
