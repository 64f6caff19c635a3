#!/bin/sh
# Make a certificate authority in FOLDER, and a certificate and key for each NAME.
# Whoever holds one of the keys can run any code on the cluster.
#
#   cluster/make-certificates.sh FOLDER [NAME...]      (default: scheduler worker client)
#
# What exists is kept, so running it again with a new name adds a user.
set -eu

[ $# -ge 1 ] || { echo "usage: $0 FOLDER [NAME...]" >&2; exit 2; }
folder=$1
shift
[ $# -ge 1 ] || set -- scheduler worker client
for name in "$@"; do
    case $name in
        "" | ca | -* | *[!A-Za-z0-9_-]*)
            echo "'$name' cannot be a name: use letters, digits, - and _, and not 'ca'." >&2
            exit 2 ;;
    esac
done

umask 077
mkdir -p -- "$folder"
cd -- "$folder"
settings=$(mktemp)
trap 'rm -f "$settings"' EXIT
# Python 3.13 and later refuse certificates without these extensions.
cat > "$settings" <<END
[req]
distinguished_name = nobody
[nobody]
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = critical, keyCertSign, cRLSign
subjectKeyIdentifier = hash
[member]
basicConstraints = critical, CA:FALSE
keyUsage = critical, digitalSignature
extendedKeyUsage = serverAuth, clientAuth
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid
END

new_key() {
    [ -e "$1.key" ] || openssl ecparam -name prime256v1 -genkey -noout -out "$1.key"
}

if [ ! -e ca.pem ]; then
    new_key ca
    openssl req -new -x509 -sha256 -days 3650 -config "$settings" -extensions authority \
        -subj "/CN=gigadenoise authority" -key ca.key -out ca.pem
fi

for name in "$@"; do
    if [ -e "$name.pem" ]; then
        echo "Kept $folder/$name.pem"
        continue
    fi
    new_key "$name"
    openssl req -new -config "$settings" -subj "/CN=$name" -key "$name.key" |
        openssl x509 -req -sha256 -days 365 -extfile "$settings" -extensions member \
            -CA ca.pem -CAkey ca.key -set_serial "0x$(openssl rand -hex 16)" -out "$name.pem"
    echo "Made $folder/$name.pem, valid for a year"
done
