#!/bin/bash
# A worker made of curl, jq and awk. It serves x = theta + normal noise, and leaves when idle.
#
#     DELFID_URL=... DELFID_TOKEN=... examples/worker.sh NAME
set -euo pipefail

api() {
    curl -sS --fail-with-body --retry 20 --retry-connrefused --retry-delay 3 \
        -H "Authorization: Bearer $DELFID_TOKEN" "$DELFID_URL/v1$1" -d @-
}

while lease=$(echo '{"max": 50, "wait": 3}' | api "/simulators/$1/leases") && [ -n "$lease" ]; do
    jq -r '.tasks[] | "\(.id) \(.seed) \(.parameters.theta)"' <<<"$lease" |
        awk '{srand($2 + 0); printf "%s %.17g\n", $1, $3 + sqrt(-2 * log(1 - rand())) * cos(6.283185307 * rand())}' |
        jq -Rn '{results: [inputs | split(" ") | map(tonumber) | {id: .[0], data: .[1:]}]}' |
        api "/leases/$(jq -r .id <<<"$lease")/results" >/dev/null
done
