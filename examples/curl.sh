#!/usr/bin/env bash
# A tour of the HTTP interface. It needs a daemon: `terrace serve`, or the one in TERRACE_URL.
set -euo pipefail

cafes=${TERRACE_URL:-http://127.0.0.1:7410}/v1/collections/cafes

call() {
    local path=$1
    shift
    curl --silent --show-error --fail-with-body --noproxy '*' \
        ${TERRACE_TOKEN:+--header "Authorization: Bearer $TERRACE_TOKEN"} "$@" "$cafes$path"
    echo
}

echo "A collection, with an index for words and one for places:"
call "" -X PUT --output /dev/null
call /indexes/words -X PUT -d '{"kind": "text", "fields": ["name", "about"]}'
call /indexes/where -X PUT -d '{"kind": "rtree", "fields": ["location"]}'

echo "Documents, one on each line. The reply comes once they are synced and indexed:"
call /docs --data-binary @- <<'END'
{"_id": "central", "name": "Café Central", "about": "Coffee and cake under arches", "rating": 4.5, "location": {"type": "Point", "coordinates": [16.365, 48.210]}}
{"_id": "belem", "name": "Pastéis de Belém", "about": "Custard tarts and coffee", "rating": 4.7, "location": {"type": "Point", "coordinates": [-9.203, 38.697]}}
END

echo "A change to one member:"
call /docs/central -X PATCH -d '{"rating": 4.6}'

echo "Words, a range and a place in one query:"
# shellcheck disable=SC2016
call /query -d '{
    "filter": {"$search": {"index": "words", "query": "coffee"}, "rating": {"$gte": 4}},
    "near": {"field": "location", "point": [16.37, 48.21]},
    "fields": ["name"],
    "limit": 1
}'

echo "All of it as CSV:"
call "/export?format=csv&fields=_id,name,rating"
