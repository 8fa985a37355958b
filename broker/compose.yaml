# docker compose -f broker/compose.yaml up -d
# peakshift run neighbourhood --broker mqtt://127.0.0.1:1883
name: peakshift
services:
  mosquitto:
    image: eclipse-mosquitto:2.0.22
    # The broker asks for no password, so it listens on the host's own loopback. Do not publish a port
    # instead: before Docker 28, the local network can reach even one that is published on 127.0.0.1.
    network_mode: host
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
