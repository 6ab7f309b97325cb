#!/usr/bin/env bash
# Writes new tokens for compose.yaml into a new folder, by default deploy/secrets.
set -euo pipefail

folder=${1:-$(dirname "$0")/secrets}
# Compose mounts each file as it is, and the containers' user must read it. The folder keeps this
# machine's other users out.
mkdir -m 700 "$folder"
cd "$folder"
umask 022
echo '*' >.gitignore

grant() {
    token=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
    echo "$token" >"$1"
    echo "$token $2" >>tokens
}
grant member-token cluster
grant user-token complete,train,publish
