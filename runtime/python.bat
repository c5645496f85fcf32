@echo off
setlocal DisableDelayedExpansion
set "PINWHEEL_RUNFILES=%~f0.runfiles"
if not exist "%PINWHEEL_RUNFILES%\@@builder@@" set "PINWHEEL_RUNFILES=%~dp0@@up@@."
if not exist "%PINWHEEL_RUNFILES%\@@builder@@" echo error: cannot find the run-time files; on Windows, pass --enable_runfiles to Bazel 1>&2 & exit /b 2
"@@interpreter@@" -I -S -X utf8 "%PINWHEEL_RUNFILES%\@@builder@@" "%PINWHEEL_RUNFILES%" @@kind@@ "@@value@@" %*
exit /b %errorlevel%
