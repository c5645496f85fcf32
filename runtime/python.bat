@echo off
setlocal DisableDelayedExpansion
set "RUNFILES_DIR=%~f0.runfiles"
if not exist "%RUNFILES_DIR%\@@venv@@\pyvenv.cfg" set "RUNFILES_DIR=%~dp0@@up@@."
if not exist "%RUNFILES_DIR%\@@venv@@\pyvenv.cfg" echo error: cannot find the runfiles; on Windows, pass --enable_runfiles to Bazel 1>&2 & exit /b 2
set "VIRTUAL_ENV=%RUNFILES_DIR%\@@venv@@"
set "PATH=%VIRTUAL_ENV%\merged\Scripts;%PATH%"
set RUNFILES_MANIFEST_FILE=
set RUNFILES_MANIFEST_ONLY=
set PYTHONHOME=
"%VIRTUAL_ENV%\Scripts\python.cmd" -B @@arguments@@ "%VIRTUAL_ENV%\_pinwheel\main.py" %*
