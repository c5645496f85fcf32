# Run this file to put the environment first on PATH. `deactivate` undoes it.

if (Test-Path variable:global:PinwheelPath) { deactivate }

function global:deactivate {
    $env:PATH = $global:PinwheelPath
    Remove-Item env:VIRTUAL_ENV, env:VIRTUAL_ENV_PROMPT, variable:global:PinwheelPath, function:deactivate
}

$global:PinwheelPath = $env:PATH
$env:VIRTUAL_ENV = @@home@@
$env:VIRTUAL_ENV_PROMPT = @@prompt@@
$env:PATH = (Join-Path $env:VIRTUAL_ENV @@scripts@@) + [IO.Path]::PathSeparator + $env:PATH
