"""The token for an asset of a private GitHub repository."""

# In each list, the first variable that is set counts.
API_VARIABLES = ["PINWHEEL_GITHUB_API_URL", "GITHUB_API_URL"]
TOKEN_VARIABLES = ["GITHUB_TOKEN", "GH_TOKEN"]

def _first_set(ctx, names):
    # `ctx.getenv` would write the value into the repository's marker file.
    values = [ctx.os.environ.get(name, "").strip() for name in names]
    return ([value for value in values if value] + [""])[0]

def _origin(url):
    origin = "/".join(url.split("/")[:3]).lower()
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")

def _is_configured(ctx, api_url):
    return _origin(api_url) == _origin(_first_set(ctx, API_VARIABLES) or "https://api.github.com")

def token_auth(ctx, api_url):
    """The `auth` of a download from `api_url`, which is empty unless the token is for that API.

    Bazel sends it to that exact URL alone. `headers` would follow the redirect to the storage.

    Args:
        ctx: The context of a repository rule.
        api_url: The asset's URL in the API.

    Returns:
        A dict by URL.
    """
    token = _first_set(ctx, TOKEN_VARIABLES)
    if not token or not _is_configured(ctx, api_url):
        return {}
    return {api_url: {"password": token, "pattern": "Bearer <password>", "type": "pattern"}}

def token_hint(ctx, api_url):
    """What to do when the download from `api_url` has failed.

    Args:
        ctx: The context of a repository rule.
        api_url: The asset's URL in the API.

    Returns:
        The text of a hint.
    """
    hint = "the repository is private: export GITHUB_TOKEN with a token that can read it"
    if _is_configured(ctx, api_url):
        return hint + ". If the asset was uploaded again, run `pinwheel lock --refresh`"
    return hint + ", and GITHUB_API_URL=" + api_url.rpartition("/repos/")[0]
