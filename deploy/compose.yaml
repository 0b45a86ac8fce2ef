# docs/deployment.md says how to start it.
name: tocsin

x-tocsin: &tocsin
  build: {context: .., dockerfile: deploy/Dockerfile}
  user: ${TOCSIN_USER:-1000:1000}
  init: true
  restart: unless-stopped

x-project: &project
  - ${TOCSIN_PROJECT:?the absolute path of the project's folder}:/project

services:
  dagster:
    <<: *tocsin
    command: tocsin ui /project --host 0.0.0.0
    volumes: *project
    ports: ["127.0.0.1:3000:3000"] # it has no sign-in
    env_file:
      - {path: secrets.env, required: false} # the routes' URLs, and S3's credentials
    environment:
      DAGSTER_POSTGRES_URL: postgresql+psycopg2://dagster:${POSTGRES_PASSWORD:?letters and digits}@postgres/dagster
    depends_on:
      postgres: {condition: service_healthy}

  console:
    <<: *tocsin
    command: tocsin console /project --host 0.0.0.0
    volumes: *project
    ports: ["127.0.0.1:8000:8000"] # for a proxy that adds TLS
    environment:
      TOCSIN_CONSOLE_TOKEN: ${TOCSIN_CONSOLE_TOKEN:?16 characters or more}

  postgres:
    image: postgres:15
    restart: unless-stopped
    volumes: ["history:/var/lib/postgresql/data"]
    environment:
      POSTGRES_USER: dagster
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username dagster
      interval: 5s
      retries: 20

  # Dask runs whatever it is sent, so it publishes no port.
  scheduler:
    <<: *tocsin
    profiles: [dask]
    command: dask scheduler --no-dashboard

  worker:
    <<: *tocsin
    profiles: [dask]
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard --local-directory /tmp
    deploy: {replicas: 2}

volumes:
  history:
