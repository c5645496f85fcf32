"""The prebuilt engines. `release/make` fills this in, in the archive of a release."""

# By platform, such as `linux-x86_64`: the engine's `url` and `integrity`.
ENGINES = {}

# Likewise for `pinwheel-runner`.
RUNNERS = {}
