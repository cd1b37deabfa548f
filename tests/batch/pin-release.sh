#!/bin/bash
# How stores/ and gave/ in release-X.Y/ were made, with that release's binary: `pin-release.sh BINARY`.
# All releases have the inputs in release-0.1/: generated shapes, with a defect for each repair.
set -euo pipefail
hypermatch=$(realpath "$1")
[[ $("$hypermatch" --version) =~ ^hypermatch\ ([0-9]+\.[0-9]+)\.0$ ]]
release=release-${BASH_REMATCH[1]}
inputs=$(realpath "$(dirname "$0")/release-0.1")
here=${inputs%/*}/$release
# Stores hold the paths of their meshes.
work=/tmp/$release
mkdir "$work"
trap 'rm -rf "$work"' EXIT
cd "$work"
cp -r "$inputs"/{set,holed,truth,landmarks.csv} .
rm -rf "$here"/{stores,gave}
mkdir -p faults out printed "$here/gave"

# Holds the task $1, and kills the run once it has logged $2.
kill_at() {
    touch "faults/$1"
    : >log
    HYPERMATCH_FAULTS=faults "$hypermatch" "${@:3}" --log-level debug 2>log &
    until grep -q "$2" log; do sleep 0.1; done
    kill -KILL $!
    wait $! || true
    rm "faults/$1"
}

runs=("$inputs/runs.txt")
has_collections=false
if "$hypermatch" run --help | grep -- --consistent >/dev/null; then
    runs+=("$inputs/collections.txt")
    has_collections=true
fi
has_stages=true
[[ $release == release-0.[123] ]] && has_stages=false
$has_stages && runs+=("$inputs/stages.txt")
while read -r name arguments; do
    name=${name%:}
    read -ra arguments <<<"$arguments"
    case $name in
    killed) kill_at b.obj-a.off "recorded a to c" "${arguments[@]}" ;;
    unread) kill_at c.off-reading "finished the reading of b" "${arguments[@]}" ;;
    unchecked) kill_at b.obj-c.off "checking the cycles" "${arguments[@]}" ;;
    *) "$hypermatch" "${arguments[@]}" || (($? == 1)) ;;
    esac
    mkdir -p "$here/stores/$name"
    cp "$name"/store.sqlite* "$here/stores/$name"
    [[ ! -e $name/templates.txt ]] || cp "$name/templates.txt" "$here/stores/$name"
done < <(cat "${runs[@]}")

while read -ra arguments; do
    "$hypermatch" "${arguments[@]}" >>"printed/${arguments[0]}.txt" || (($? == 1))
done <"$inputs/readings.txt"
cp -r --parents out printed/neighbours.txt template/specimens maps/evaluation.csv \
    {summary,maps,everything,template}/{results.csv,report.json} "$here/gave"
if $has_collections; then
    "$hypermatch" export consistent --maps consistent/maps || (($? == 1))
    "$hypermatch" export nearest --maps nearest/maps || (($? == 1))
    cp -r --parents {consistent,nearest}/{results.csv,report.json,maps} "$here/gave"
fi
if $has_stages; then
    "$hypermatch" export templates --maps templates/maps || (($? == 1))
    cp -r --parents templates/{results.csv,report.json,maps} "$here/gave"
fi
# These are no results, and hold the random names of their runs' folders.
find "$here/gave" -name .hypermatch-manifest.json -delete
