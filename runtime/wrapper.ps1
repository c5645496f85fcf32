$ErrorActionPreference = 'Stop'
$ProgressPreference = 'SilentlyContinue'
[Net.ServicePointManager]::SecurityProtocol = [Net.SecurityProtocolType]::Tls12
$name = @@name@@
$platforms = @(@@platforms@@)
$pins = @{
  # @@pins@@
}

function Say($text) { [Console]::Error.WriteLine($text) }

# Gets an asset from GitHub's API. The token is only for the configured API, and .NET drops it on
# a redirect.
function FetchPrivate($url, $file) {
  $apis = $env:PINWHEEL_GITHUB_API_URL, $env:GITHUB_API_URL, 'https://api.github.com'
  $api = [Uri]@($apis | Where-Object { $_ })[0]
  $token = if ($env:GITHUB_TOKEN) { $env:GITHUB_TOKEN } else { $env:GH_TOKEN }
  $client = New-Object Net.WebClient
  $client.Headers.Add('Accept', 'application/octet-stream')
  $client.Headers.Add('User-Agent', 'pinwheel')
  if ($token -and $api.GetLeftPart('Authority') -eq ([Uri]$url).GetLeftPart('Authority')) {
    $client.Headers.Add('Authorization', "Bearer $($token.Trim())")
  }
  try { $client.DownloadFile($url, $file) } catch {
    throw "$_`nhint: set GITHUB_TOKEN, and GITHUB_API_URL for an Enterprise server"
  }
}

# Downloads $url to $file, and gives the checksum of what came.
function Fetch($pin, $url, $file) {
  Say "Downloading $url"
  if ($url -eq $pin.ApiUrl) {
    FetchPrivate $url $file
  } else {
    (New-Object Net.WebClient).DownloadFile($url, $file)
  }
  $stream = [IO.File]::OpenRead($file)
  try { $digest = [Security.Cryptography.SHA256]::Create().ComputeHash($stream) } finally { $stream.Dispose() }
  [BitConverter]::ToString($digest).Replace('-', '').ToLower()
}

# Unpacks $file inside $folder, and gives the tool's folder.
function Unpack($pin, $file, $folder) {
  $all = [IO.Directory]::CreateDirectory("$folder\all").FullName
  $single = "$all\$($pin.Files[0])"
  if ($pin.Format -match '^(tar|zip|wheel)') {
    & "$env:SystemRoot\System32\tar.exe" -xf $file -C $all
    if ($LASTEXITCODE) { throw 'cannot unpack the download' }
  } elseif ($pin.Format -in 'binary', 'gz') {
    [void][IO.Directory]::CreateDirectory((Split-Path $single))
    $from = [IO.File]::OpenRead($file)
    if ($pin.Format -eq 'gz') { $from = New-Object IO.Compression.GZipStream $from, ([IO.Compression.CompressionMode]::Decompress) }
    $to = [IO.File]::Create($single)
    try { $from.CopyTo($to) } finally { $to.Dispose(); $from.Dispose() }
  } else {
    throw "Windows cannot unpack a single $($pin.Format) file: use pinwheel exec"
  }
  if ($pin.Format -eq 'wheel') {
    $data = [IO.Directory]::GetDirectories($all, '*.data')[0]
    [IO.Directory]::Move("$data\scripts", "$all\$($pin.Files[0].Split('/')[0])")
  }
  [IO.Path]::GetFullPath("$all\$($pin.Strip)")
}

function Verify($platform, $url, $folder) {
  $pin = $pins[$platform]
  Write-Host "$name $platform`n  url         $url`n  expected    $($pin.Sha256)"
  $actual = Fetch $pin $url "$folder\download"
  Write-Host "  actual      $actual`n  size        $((New-Object IO.FileInfo "$folder\download").Length) bytes"
  if ($actual -ne $pin.Sha256) { throw 'wrong checksum' }
  Write-Host "  structure   $(if ($pin.Strip) { 'nested' } else { 'flat' })"
  $tree = Unpack $pin "$folder\download" $folder
  foreach ($file in $pin.Files) {
    if (-not [IO.File]::Exists("$tree\$file")) { throw "the archive has no executable $file" }
    Write-Host "  executable  ${file}: found"
  }
}

function Install($pin, $folder) {
  $mutex = New-Object Threading.Mutex $false, "Global\pinwheel-$($pin.Key)"
  try {
    if (-not $mutex.WaitOne(0)) { Say "Waiting for another process to finish downloading $name"; [void]$mutex.WaitOne() }
  } catch [Threading.AbandonedMutexException] {
    Say 'Taking over from a download that was killed'
  }
  try {
    if ([IO.File]::Exists("$env:PINWHEEL_TREE\$env:PINWHEEL_BIN")) { return }
    $fetched = $false
    foreach ($url in $pin.Urls) {
      try { $actual = Fetch $pin $url "$folder\download" } catch { Say $_; continue }
      $fetched = $actual -eq $pin.Sha256
      if ($fetched) { break }
      Say "wrong checksum for $url`n  expected: sha256:$($pin.Sha256)`n  actual:   sha256:$actual"
    }
    if (-not $fetched) { throw 'no URL gave the pinned file' }
    $tree = Unpack $pin "$folder\download" $folder
    foreach ($file in $pin.Files) { if (-not [IO.File]::Exists("$tree\$file")) { throw "the archive has no executable $file" } }
    [void][IO.Directory]::CreateDirectory((Split-Path $env:PINWHEEL_TREE))
    if ([IO.Directory]::Exists($env:PINWHEEL_TREE)) { [IO.Directory]::Delete($env:PINWHEEL_TREE, $true) }
    [IO.Directory]::Move($tree, $env:PINWHEEL_TREE)
  } finally {
    $mutex.ReleaseMutex()
  }
}

$scratch = [IO.Directory]::CreateDirectory("$env:PINWHEEL_CACHE_DIR\temporary\$([Guid]::NewGuid())").FullName
$status = 0
try {
  [IO.File]::Open("$env:PINWHEEL_CACHE_DIR\.lock", 'OpenOrCreate', 'Read', 'ReadWrite').Dispose()
  if ($env:PINWHEEL_WORK -eq 'verify') {
    foreach ($platform in $platforms) {
      foreach ($url in $pins[$platform].Urls) {
        $folder = [IO.Directory]::CreateDirectory("$scratch\$([Guid]::NewGuid())").FullName
        try { Verify $platform $url $folder; Write-Host '  ok' } catch { Write-Host "  FAILED: $_"; $status = 1 }
      }
    }
  } elseif ($pins.ContainsKey($env:PINWHEEL_PLATFORM)) {
    Install $pins[$env:PINWHEEL_PLATFORM] $scratch
  } else {
    throw "it is pinned for $platforms, but not for $env:PINWHEEL_PLATFORM"
  }
} catch {
  Say "error: ${name}: $_"
  $status = 2
} finally {
  [IO.Directory]::Delete($scratch, $true)
}
exit $status
