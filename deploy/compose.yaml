# Mosquitto and streamkf. Put four secrets of your own in deploy/.env, then `docker compose up -d`:
#   STREAMKF_PASSWORD  SENSOR_PASSWORD  VIEWER_PASSWORD  STREAMKF_HTTP_TOKEN
name: streamkf

services:
  mosquitto:
    image: eclipse-mosquitto:2.0  # 2.1 deprecates password_file and acl_file
    restart: unless-stopped
    environment:
      STREAMKF_PASSWORD: ${STREAMKF_PASSWORD:?set it in deploy/.env}
      SENSOR_PASSWORD: ${SENSOR_PASSWORD:?set it in deploy/.env}
      VIEWER_PASSWORD: ${VIEWER_PASSWORD:?set it in deploy/.env}
    command: [sh, /mosquitto/config/start.sh]
    volumes:
      - ./mosquitto-start.sh:/mosquitto/config/start.sh:ro
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto.acl:/mosquitto/config/acl:ro
      - broker-data:/mosquitto/data
    tmpfs: [/mosquitto/secrets]
    # Passwords cross this port in the clear. Add a TLS listener before you open it to a network.
    ports: ["127.0.0.1:1883:1883"]

  streamkf:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    depends_on: [mosquitto]
    environment:
      STREAMKF_PASSWORD: ${STREAMKF_PASSWORD:?set it in deploy/.env}
      STREAMKF_HTTP_TOKEN: ${STREAMKF_HTTP_TOKEN:?set it in deploy/.env}
    command:
      - run
      - mqtt://mosquitto/sensors/#
      - --output=mqtt://mosquitto/filtered/{key}
      - --username=streamkf
      - --state=/var/lib/streamkf
      - --http=0.0.0.0:8080
    volumes: [state:/var/lib/streamkf]
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:8080/healthz")
      interval: 30s

volumes:
  broker-data:
  state:
