#!/usr/bin/env bash
# Builds the release archives and their sums into the folder that is given. docs/guides/install.md has the variables.
set -euo pipefail
mkdir -p "${1:?give the folder for the archives}"
out=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
version=${VERSION:-$(git describe --tags --always --dirty)}
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT

for platform in ${PLATFORMS:-linux/amd64 linux/arm64 darwin/amd64 darwin/arm64}; do
	os=${platform%/*} arch=${platform#*/}
	name=forecheck_${version//\//-}_${os}_$arch
	echo "Building $name"
	CGO_ENABLED=0 GOOS=$os GOARCH=$arch go build -trimpath -ldflags "-s -w -X main.version=$version" -o "$stage/$name/" ./cmd/forecheck
	# An example that has been served has a store, and perhaps tokens.
	tar -cf - --exclude .forecheck LICENSE README.md docs examples | tar -xf - -C "$stage/$name"
	COPYFILE_DISABLE=1 tar -czf "$stage/$name.tar.gz" --owner 0 --group 0 -C "$stage" "$name"
done

cd "$out"
rm -f forecheck_*.tar.gz
mv "$stage"/*.tar.gz .
if command -v sha256sum >/dev/null; then sha256sum forecheck_*.tar.gz; else shasum -a 256 forecheck_*.tar.gz; fi | tee SHA256SUMS
