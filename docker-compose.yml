# docker compose run --rm demo                                    the flights, in local mode, into out/demo
# docker compose run --rm spark-midiv detect FILE -o out/mine     your own file, in local mode
# docker compose run --rm submit [FILE -o out/mine ...]           a master and two workers, then spark-submit
# docker compose --profile cluster down                           stop the cluster
#
# Paths are relative to DATA_DIR, which is this folder unless you set it. `docker-compose` 1.29 works alike.

x-container: &container
  image: spark-midiv
  pull_policy: never
  # Executors read the input and write scores/ themselves, so every container has the folder at the same path.
  volumes:
    - ${DATA_DIR:-.}:/data
  # Compose cannot learn who you are. The entry point starts with the right to change user and no other,
  # and at once becomes the owner of that folder.
  user: "0:0"
  cap_drop: [ALL]
  cap_add: [SETUID, SETGID]
  security_opt: ["no-new-privileges:true"]

x-build: &build
  context: .
  args: [BASE_IMAGE, PIP_INDEX_URL, PIP_TRUSTED_HOST, PIP_NO_INDEX, http_proxy, https_proxy, no_proxy]

# Workers retry until the master answers. With depends_on, docker-compose 1.29 would want --profile on every run.
x-worker: &worker
  <<: *container
  profiles: [cluster]
  command: >-
    spark-class org.apache.spark.deploy.worker.Worker spark://master:7077
    --cores ${WORKER_CORES:-1} --memory ${WORKER_MEMORY:-2g} --work-dir /tmp/worker

services:
  demo:
    <<: *container
    build: *build
    command: python /opt/spark-midiv/demo.py

  spark-midiv:
    <<: *container
    build: *build
    profiles: [local]
    entrypoint: [/opt/spark-midiv/entrypoint.sh, spark-midiv]
    command: --help

  master:
    <<: *container
    build: *build
    profiles: [cluster]
    hostname: master
    command: spark-class org.apache.spark.deploy.master.Master --host master
    ports:
      - 127.0.0.1:${MASTER_UI_PORT:-8080}:8080
    healthcheck:
      test: [CMD, bash, -c, "</dev/tcp/master/8080"]
      interval: 3s
      retries: 200

  worker-1:
    <<: *worker
    hostname: worker-1

  worker-2:
    <<: *worker
    hostname: worker-2

  submit:
    <<: *container
    profiles: [cluster]
    entrypoint: [/opt/spark-midiv/entrypoint.sh, /opt/spark-midiv/submit.sh]
    environment:
      WORKER_CORES: ${WORKER_CORES:-1}
      SUBMIT_OPTIONS: ${SUBMIT_OPTIONS:-}
    depends_on:
      master: {condition: service_healthy}
      worker-1: {condition: service_started}
      worker-2: {condition: service_started}
