#!/bin/sh
# A day in the life of app.py: each user tries each request in their own org.
set -eu
. ./tokens.env
gate=http://127.0.0.1:8080

send() {
  curl -sS -o /dev/null -H "Authorization: Bearer $1" -X "$2" "$gate$3"
}

work() {
  org=$1
  shift
  for token in "$@"; do
    for id in 17 23 42; do
      send "$token" GET "/orgs/$org/orders"
      send "$token" POST "/orgs/$org/orders"
      send "$token" GET "/orgs/$org/orders/$id"
      send "$token" DELETE "/orgs/$org/orders/$id"
      send "$token" GET "/orgs/$org/invoices/$id.pdf"
    done
    curl -sS -o /dev/null "$gate/healthz"
  done
}

work acme "$VERA" "$MARK" "$ADA"
work globex "$VICTOR" "$MIA" "$ADAM"
send "$ADA" POST /orgs/acme/export
