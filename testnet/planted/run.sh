#!/usr/bin/env bash
# Shows that the simulator can fail: `run.sh [NUMBER...]` plants each bug of bugs/, or those named, in a copy of the
# sources. It exits 1 if a bug is missed or no longer applies, or if what finds it fails without the bug as well.
#
# The lines above a patch say what must find it:
#
#   Validators: N     the checker, without the proof's model, on seeds with a committee of N
#   Model: TEXT       also the model, which must refuse a step with that text
#   Checker: skipped  the model alone
#   Test: NAME        the one scripted run of that name
set -euo pipefail

readonly SEEDS=2000
root=$(cd "$(dirname "$0")/../.." && pwd)
copy=$root/target/planted/copy
export CARGO_TARGET_DIR=$root/target/planted/build
status=0

fail() {
    echo "error: $name: $1" >&2
    status=1
}

# Builds the copy as it is now, into the program named.
build() {
    (cd "$copy/testnet/planted" && cargo build --quiet)
    cp "$CARGO_TARGET_DIR/debug/planted" "$1"
}

# The same for the scripted runs.
build_tests() {
    local said
    said=$(cd "$copy/testnet/planted" && cargo test --quiet -p permit-sim --test sim --no-run --message-format json-render-diagnostics)
    cp "$(sed -n 's/.*"executable":"\([^"]*\/sim-[^"]*\)".*/\1/p' <<<"$said")" "$1"
}

# Has a judge find the bug at hand, with a message that ends as given.
find_with() {
    local found seed without
    found=$("$copy/bugged" "$1" "$validators" 0 "$SEEDS")
    [[ $found =~ ^seed\ ([0-9]+) ]] || { fail "the $1 missed it in $SEEDS seeds" && return; }
    seed=${BASH_REMATCH[1]}
    [[ $found == *"$2" ]] || { fail "the $1 should end with '$2', and said: $found" && return; }
    without=$("$copy/sound" "$1" "$validators" "$seed" $((seed + 1)))
    [[ -z $without ]] || { fail "its seed fails with no bug planted: $without" && return; }
    echo "$name: $found"
}

find_with_test() {
    [[ $("$copy/bugged" "$1" 2>&1) == *" 0 passed; 1 failed"* ]] || { fail "$1 missed it" && return; }
    [[ $("$copy/sound-tests" "$1" 2>&1) == *" 1 passed; 0 failed"* ]] || { fail "$1 fails without it" && return; }
    echo "$name: $1 fails"
}

bugs=()
for number in "${@:-}"; do
    bugs+=("$root/testnet/planted/bugs/$number"*.patch)
    [[ -e ${bugs[-1]} ]] || { echo "error: no bug has the number $number" >&2 && exit 2; }
done
# The ledger's bugs come last. Taking one out rebuilds every crate, which only another of them needs anyway.
mapfile -t bugs < <(grep -L '^+++ b/ledger/' "${bugs[@]}" || true; grep -l '^+++ b/ledger/' "${bugs[@]}")

rm -rf "$copy"
mkdir -p "$copy"
trap 'rm -rf "$copy"' EXIT
cp -R "$root"/{Cargo.toml,ledger,node,proof,sim,src,testnet,tests} "$copy"
cp "$root/Cargo.lock" "$copy/testnet/planted"
build "$copy/sound"
if grep -q '^Test: ' "${bugs[@]}"; then build_tests "$copy/sound-tests"; fi

for bug in "${bugs[@]}"; do
    name=$(basename "$bug" .patch)
    validators=$(sed -n 's/^Validators: //p' "$bug")
    refusal=$(sed -n 's/^Model: //p' "$bug")
    test=$(sed -n 's/^Test: //p' "$bug")
    plant=(patch --quiet --force --fuzz=0 --no-backup-if-mismatch -p1 -d "$copy" -i "$bug")
    "${plant[@]}" --dry-run || { fail "it no longer applies" && continue; }
    "${plant[@]}"
    if [[ -n $test ]]; then
        build_tests "$copy/bugged"
        find_with_test "$test"
    fi
    if [[ -n $validators || -z $test ]]; then
        build "$copy/bugged"
        grep -q '^Checker: skipped' "$bug" || find_with checker ''
        [[ -z $refusal ]] || find_with model "$refusal"
    fi
    "${plant[@]}" --reverse
done
exit "$status"
