#!/bin/sh
# Usage: packages.sh PACKAGE... Installs those of the Debian packages that are missing, and says so.
set -eu
if ! command -v apt-get >/dev/null; then
  echo "There is no apt here, so nothing is installed. This target needs what Debian calls: $*"
  exit 0
fi
missing=
for package; do
  dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing="$missing $package"
done
[ -n "$missing" ] || exit 0
sudo=
[ "$(id -u)" = 0 ] || sudo=sudo
echo "Installing with ${sudo:+sudo }apt-get:$missing"
$sudo apt-get update -qq
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends -o DPkg::Lock::Timeout=300 $missing >/dev/null
