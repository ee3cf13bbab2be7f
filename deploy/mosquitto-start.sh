#!/bin/sh
# Makes the broker's password file from the environment, and starts the broker.
set -eu
umask 077
cd /mosquitto/secrets
cat > passwords <<END
streamkf:$STREAMKF_PASSWORD
sensor:$SENSOR_PASSWORD
viewer:$VIEWER_PASSWORD
END
mosquitto_passwd -U passwords
cp /mosquitto/config/acl acl
chown -R mosquitto:mosquitto /mosquitto/secrets /mosquitto/data
exec mosquitto -c /mosquitto/config/mosquitto.conf
