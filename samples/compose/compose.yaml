x-margay: &margay
  image: ${MARGAY_IMAGE:-margay}
  pull_policy: never # `make image` builds it
  read_only: true
  cap_drop: [ALL]

x-backend: &backend
  <<: *margay
  environment:
    MARGAY_LISTEN: ":8080"
    MARGAY_ADMIN: "off" # echo has no admin listener, so the health check tries its port

services:
  gateway:
    <<: *margay
    ports:
      - "127.0.0.1:${GATEWAY_PORT:-8080}:8080"
      - "127.0.0.1:${ADMIN_PORT:-9090}:9090"
    environment:
      MARGAY_ACCESS_LOG: "true"
      MARGAY_ADMIN_TOKEN: ${MARGAY_ADMIN_TOKEN:-}
    volumes:
      - .:/etc/margay:ro # the folder, so that a save by rename is seen too
      - state:/var/lib/margay
    stop_grace_period: 35s # longer than the drain
    depends_on: [orders, stock]

  orders:
    <<: *backend
    command: echo --name orders

  stock:
    <<: *backend
    command: echo --name stock

volumes:
  state:
