"""The source files of a project in the repository, as the inputs of its build."""

SourceTreeInfo = provider(
    "A project's files.",
    fields = {
        "anchor": "One file of its top folder.",
        "files": "A depset of the files.",
        "inputs": "A depset of the files, and of `list`.",
        "is_in_workspace": "Whether the mirror is of the main repository.",
        "list": "The list that `SourceTree::read` takes, in engine/actions/src/member/source_tree.rs.",
    },
)

def _line(file):
    return "%s:%s" % (file.owner.name.removeprefix("files/"), file.path)

def _source_tree(ctx):
    listed = ctx.actions.declare_file(ctx.label.name + ".list")
    ctx.actions.write(listed, ctx.actions.args().set_param_file_format("multiline").add(ctx.attr.folder).add_all(ctx.files.srcs, map_each = _line))
    files = depset(ctx.files.srcs)
    return [
        DefaultInfo(files = files),
        SourceTreeInfo(anchor = ctx.file.anchor, files = files, inputs = depset([listed], transitive = [files]), is_in_workspace = ctx.attr.is_in_workspace, list = listed),
    ]

_source_tree_rule = rule(
    implementation = _source_tree,
    attrs = {
        "anchor": attr.label(allow_single_file = True),
        "folder": attr.string(),
        "is_in_workspace": attr.bool(),
        "originals": attr.label_list(allow_files = True),
        "srcs": attr.label_list(allow_files = True),
    },
)

def pinwheel_source_tree(name, anchor, folder = "", is_in_workspace = False, originals = []):
    """Collects the links under `files`, which mirror a part of the user's repository.

    Args:
        name: The target's name.
        anchor: One of the links, in the project's top folder.
        folder: The project's own folder in the mirror.
        is_in_workspace: Whether that repository is the main one.
        originals: The user's own labels for these files, so that `bazel query` can follow them. A build
            does not, since they may be private.
    """
    _source_tree_rule(
        name = name,
        srcs = native.glob(["files/**"]),
        anchor = anchor,
        folder = folder,
        is_in_workspace = is_in_workspace,
        originals = select({Label("//rules/config:only_in_queries"): originals, "//conditions:default": []}),
        visibility = ["//visibility:public"],
    )
