#!/usr/bin/env bash
# Shows that the simulator can fail: plants each bug of bugs/ in a copy of the sources, and plays seeds until one
# fails. A bug that costs only time names the scripted run that must fail instead. It exits 1 if a bug is missed or no
# longer applies, or if a seed fails without its bug as well.
set -euo pipefail

readonly SEEDS=2000
root=$(cd "$(dirname "$0")/../.." && pwd)
copy=$root/target/planted/copy
export CARGO_TARGET_DIR=$root/target/planted/build

fail() {
    echo "error: $1" >&2
    exit 1
}

# Builds the copy as it is now, into the program named.
build() {
    (cd "$copy/testnet/planted" && cargo build --quiet)
    cp "$CARGO_TARGET_DIR/debug/planted" "$1"
}

rm -rf "$copy"
mkdir -p "$copy"
trap 'rm -rf "$copy"' EXIT
cp -R "$root"/{.cargo,Cargo.toml,api,genesis,ledger,node,src,testnet,tui,wallet} "$copy"
cp "$root/Cargo.lock" "$copy/testnet/planted"
build "$copy/sound"

for bug in "$root"/testnet/planted/bugs/*.patch; do
    name=$(basename "$bug" .patch)
    validators=$(sed -n 's/^Validators: //p' "$bug")
    test=$(sed -n 's/^Test: //p' "$bug")
    patch --quiet --force --fuzz=0 -p1 -d "$copy" <"$bug" || fail "$name no longer applies"
    if [[ -n $test ]]; then
        outcome=$(cd "$copy/testnet/planted" && cargo test --quiet --test sim "$test" 2>&1) || true
        patch --quiet --force --reverse -p1 -d "$copy" <"$bug"
        [[ $outcome == *"0 passed; 1 failed"* ]] || fail "$name was missed by $test: $outcome"
        echo "$name: $test fails"
        continue
    fi
    build "$copy/bugged"
    patch --quiet --force --reverse -p1 -d "$copy" <"$bug"

    found=$("$copy/bugged" "$validators" 0 "$SEEDS")
    [[ $found =~ ^seed\ ([0-9]+) ]] || fail "$name was missed in $SEEDS seeds"
    seed=${BASH_REMATCH[1]}
    without=$("$copy/sound" "$validators" "$seed" $((seed + 1)))
    [[ -z $without ]] || fail "a run fails with no bug planted: $without"
    echo "$name: $found"
done
