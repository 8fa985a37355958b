# docker compose -f broker/compose.yaml up -d
# peakshift run neighbourhood --broker mqtt://127.0.0.1:1883
name: peakshift
services:
  mosquitto:
    image: eclipse-mosquitto:2.0.22
    ports:
      - "127.0.0.1:1883:1883" # loopback only: the broker asks for no password
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
