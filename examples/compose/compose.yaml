# The gate in front of an app, with API keys in SQLite. The app must listen on 0.0.0.0:3000.
#   export APP_IMAGE=your-app
#   docker compose run --rm --no-deps sidegate keygen --out /var/lib/sidegate/identity.pem
#   docker compose up --wait
#   docker compose exec sidegate sidegate keys create --name first --tenant acme --role viewer
#   curl http://127.0.0.1:8080/orgs/acme/orders -H "Authorization: Bearer $KEY"
services:
  sidegate:
    build: ../..
    ports:
      - "127.0.0.1:8080:8080"
    volumes:
      # The folder: a mounted file would not follow an editor that replaces it.
      - ./policy:/etc/sidegate:ro
      - state:/var/lib/sidegate
    healthcheck:
      # With a URL, the check passes even while an edit has left the policy unreadable.
      test: [CMD, sidegate, health, "http://127.0.0.1:9090"]
      interval: 5s
      timeout: 5s
    depends_on: [app]   # so the gate drains before the app stops
    stop_grace_period: 30s
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  app:   # publishes no port
    image: ${APP_IMAGE:?name the image of your app}
    environment:
      JWKS_URL: http://sidegate:9090/.well-known/jwks.json
    restart: unless-stopped

volumes:
  state:
