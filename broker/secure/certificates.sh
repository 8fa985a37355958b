#!/bin/sh
# Makes an authority in the working folder, and certificates for the broker and each named client.
#   sh certificates.sh BROKER_NAME_OR_ADDRESS CLIENT...
# What exists already is kept, so run it again to add a client.
set -eu
[ $# -ge 1 ] || { echo "Usage: $0 BROKER_NAME_OR_ADDRESS CLIENT..." >&2; exit 2; }

issue() {
    name=$1
    shift
    [ -e "$name.key" ] || openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 825 \
        -subj "/CN=$name" -keyout "$name.key" -out "$name.crt" "$@"
}

signed() {
    issue "$@" -CA ca.crt -CAkey ca.key -addext basicConstraints=critical,CA:FALSE
}

case $1 in
    *:*) kind=IP ;;
    *[!0-9.]*) kind=DNS ;;
    *) kind=IP ;;
esac
issue ca -addext keyUsage=critical,keyCertSign
signed broker -addext "subjectAltName=$kind:$1" -addext extendedKeyUsage=serverAuth
shift
for client; do
    signed "$client" -addext extendedKeyUsage=clientAuth
done
