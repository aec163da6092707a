#!/bin/sh
# Usage: packages.sh apt|conda PACKAGE... Installs the Debian packages that are missing, and says so. Of conda's it only names those
# that are missing, since installing one may replace the environment's PETSc, and pip or the system may have supplied it.
set -eu
manager=$1
shift
missing=
if [ "$manager" = conda ]; then
  for package; do
    ls "$CONDA_PREFIX/conda-meta/$package"-[0-9]*.json >/dev/null 2>&1 || missing="$missing $package"
  done
  [ -z "$missing" ] || echo "This target uses packages that the conda environment lacks. If it fails: conda install -c conda-forge$missing"
  exit 0
fi
if ! command -v apt-get >/dev/null; then
  echo "There is no apt here, so nothing is installed. This target needs what Debian calls: $*"
  exit 0
fi
for package; do
  dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing="$missing $package"
done
[ -n "$missing" ] || exit 0
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
echo "Installing with ${sudo:+sudo }apt-get:$missing"
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends -o DPkg::Lock::Timeout=300 $missing >/dev/null
