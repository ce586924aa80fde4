# One community's server. See docs/deploy.md.
name: sunpool

x-confined: &confined
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]

services:
  broker:
    <<: *confined
    entrypoint: [/usr/sbin/mosquitto]
    command: [-c, /community/mosquitto.conf]
    restart: unless-stopped
    ports: ["8883:8883"]
    networks:
      default:
        # The operator finds the broker under the name that homes use, and that its certificate holds.
        aliases: ["${SUNPOOL_HOST:?Put SUNPOOL_HOST=the.name.given.to.init in deploy/.env}"]
    ulimits:
      nofile: 65536
    volumes: ["community:/community:ro"]
    # Empty folders hide the secrets that a service has no use for.
    tmpfs: [/community/authority, /community/homes, /community/site]

  operator:
    <<: *confined
    restart: unless-stopped
    depends_on: [broker]
    # The dashboard, for this machine alone. It starts once it has a password.
    ports: ["127.0.0.1:8470:8470"]
    environment:
      SUNPOOL_OPERATOR__DASHBOARD__HOST: 0.0.0.0
      SUNPOOL_OPERATOR__DASHBOARD__ALLOW_PLAINTEXT: "true"
    volumes: ["community:/community:ro", "data:/community/data"]
    tmpfs: [/tmp, /community/authority, /community/homes, /community/site, /community/broker]

  # For the commands that write to the folder, invoices too: docker compose run --rm admin enrol /community HOME
  admin:
    <<: *confined
    profiles: [admin]
    network_mode: none
    command: [--help]
    volumes: ["community:/community", "data:/community/data"]

volumes:
  community:
  data:
