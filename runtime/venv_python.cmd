@echo off
setlocal DisableDelayedExpansion
set "__PYVENV_LAUNCHER__=%~dp0python.exe"
set "PINWHEEL_PYTHON=@@interpreter@@"
if "%PINWHEEL_PYTHON%"=="python" set PINWHEEL_PYTHON=python.exe
"%PINWHEEL_PYTHON%" %*
exit /b %errorlevel%
