@echo off
setlocal DisableDelayedExpansion
set "PINWHEEL_TREE=%~f0.runfiles\@@tree@@"
if not exist "%PINWHEEL_TREE%" set "PINWHEEL_TREE=%~dp0@@sibling@@"
if defined BUILD_WORKING_DIRECTORY for %%F in ("%CD%\..") do if /i "%%~fF"=="%~f0.runfiles" cd /d "%BUILD_WORKING_DIRECTORY%"
# @@siblings@@
# @@variables@@
"%PINWHEEL_TREE%\@@executable@@" %*
exit /b %errorlevel%
