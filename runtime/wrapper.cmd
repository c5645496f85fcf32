@echo off
setlocal DisableDelayedExpansion
set "PINWHEEL_PLATFORM=windows-x86_64"
rem The variable tells the architecture of this process, which may be emulated; the registry, the machine's.
reg query "HKLM\SYSTEM\CurrentControlSet\Control\Session Manager\Environment" /v PROCESSOR_ARCHITECTURE 2>nul | find "ARM64" >nul && set "PINWHEEL_PLATFORM=windows-aarch64"
set "PINWHEEL_KEY=none" & set "PINWHEEL_BIN=none"
# @@cases@@
if not defined PINWHEEL_CACHE_DIR set "PINWHEEL_CACHE_DIR=%LOCALAPPDATA%\pinwheel"
set "PINWHEEL_TREE=%PINWHEEL_CACHE_DIR%\wrapped-1\%PINWHEEL_KEY%"
set "PINWHEEL_SCRIPT=%~f0"
set "PINWHEEL_WORK="
if not exist "%PINWHEEL_TREE%\%PINWHEEL_BIN%" set "PINWHEEL_WORK=install"
if defined TOOL_VERIFY_ALL_PLATFORMS if not "%TOOL_VERIFY_ALL_PLATFORMS%"=="0" set "PINWHEEL_WORK=verify"
if defined PINWHEEL_WORK powershell -NoProfile -NonInteractive -Command "Invoke-Expression ([IO.File]::ReadAllText($env:PINWHEEL_SCRIPT) -split '(?m)^#POWERSHELL')[-1]" <nul
if defined PINWHEEL_WORK if errorlevel 1 exit /b %errorlevel%
if "%PINWHEEL_WORK%"=="verify" exit /b 0
# @@siblings@@
# @@env@@
"%PINWHEEL_TREE%\%PINWHEEL_BIN%" %*
exit /b %errorlevel%
