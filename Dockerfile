ARG BASE_IMAGE=debian:bookworm-slim

FROM ${BASE_IMAGE} AS system
# Spark's scripts call ps; the entry point needs nss_wrapper to give any user id a name.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        default-jre-headless libnss-wrapper procps python3 python3-venv tini tzdata \
    && rm -rf /var/lib/apt/lists/* /var/cache/apt/archives/*.deb

# Dependencies are listed apart, so that a change to anything else does not fetch them again.
FROM system AS requirements
COPY pyproject.toml scripts/requirements.py /
RUN python3 /requirements.py /pyproject.toml > /requirements.txt

# Nothing of this stage but what pip installed reaches the image, so mirror settings and wheels stay behind.
FROM system AS build
ARG PIP_INDEX_URL
ARG PIP_TRUSTED_HOST
ARG PIP_NO_INDEX
ENV PIP_FIND_LINKS=/wheels PIP_NO_CACHE_DIR=1 PATH=/opt/venv/bin:$PATH
# COPY needs one source that exists; the second file lets wheels/ be absent.
COPY wheels* scripts/requirements.py /wheels/
COPY --from=requirements /requirements.txt /
RUN python3 -m venv /opt/venv && pip install -r /requirements.txt
COPY pyproject.toml README.md /source/
COPY spark_midiv /source/spark_midiv
RUN pip install --no-deps --prefix /package /source

# Any user id may run these, whatever the checkout's permissions were.
FROM system AS scripts
COPY jobs /scripts/jobs
COPY scripts/demo.py scripts/entrypoint.sh scripts/submit.sh /scripts/
RUN chmod -R a+rx /scripts

FROM system
RUN useradd --uid 1000 --create-home midiv && install -d -o midiv -g midiv /data
COPY --from=build /opt/venv /opt/venv
ENV PATH=/opt/venv/bin:$PATH PYSPARK_PYTHON=/opt/venv/bin/python LANG=C.UTF-8
USER 1000:1000
WORKDIR /data
ENTRYPOINT ["/opt/spark-midiv/entrypoint.sh"]
CMD ["spark-midiv", "--help"]
COPY --from=scripts /scripts /opt/spark-midiv
COPY --from=build /package /opt/venv
