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

x-serving-pages: &serving-pages
  <<: *confined
  restart: unless-stopped
  # The pages are published to this machine alone.
  ports: ["127.0.0.1:8470:8470"]
  environment:
    SUNPOOL_OPERATOR__DASHBOARD__HOST: 0.0.0.0
    SUNPOOL_OPERATOR__DASHBOARD__ALLOW_PLAINTEXT: "true"
    PYTHONUNBUFFERED: "1"
  # The pages replace operator.toml and members.json by renaming, which needs the whole folder to be writable.
  volumes:
    - community:/community
    - data:/community/data
    - {type: volume, source: community, target: /community/mosquitto.conf, read_only: true, volume: {subpath: mosquitto.conf}}
    - {type: volume, source: community, target: /community/ca.crt, read_only: true, volume: {subpath: ca.crt}}
    - {type: volume, source: community, target: /community/operator.password, read_only: true, volume: {subpath: operator.password}}
    - /dev/null:/community/broker/server.pem:ro
  # Empty folders hide these secrets. Mode 0 denies access, so that a backup reports them as missing.
  tmpfs: [/tmp, "/community/authority:mode=0", "/community/site:mode=0"]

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
    # The broker faces the network, so it sees only these parts of the community's folder.
    volumes:
      - {type: volume, source: community, target: /community/mosquitto.conf, read_only: true, volume: {subpath: mosquitto.conf}}
      - {type: volume, source: community, target: /community/ca.crt, read_only: true, volume: {subpath: ca.crt}}
      - {type: volume, source: community, target: /community/broker, read_only: true, volume: {subpath: broker}}

  operator:
    <<: *serving-pages
    depends_on: [broker]

  # For a community that bills from files, in place of the broker and the operator: docker compose up --detach pages
  pages:
    <<: *serving-pages
    profiles: [pages]
    command: [operator, serve, /community/operator.toml]

  # For the commands, which see the whole folder: docker compose run --rm admin enrol /community HOME
  admin:
    <<: *confined
    profiles: [admin]
    network_mode: none
    command: [--help]
    volumes: ["community:/community", "data:/community/data"]

volumes:
  community:
  data:
