# The S3 server of compose.yaml. `make image-s3` gathers its context: moto and s3_server.py.
ARG BASE=debian:trixie-slim

FROM ${BASE} AS python
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3 \
    && rm -rf /var/lib/apt/lists/*

FROM python
COPY . /opt/s3
USER 65532:65532
ENTRYPOINT ["python3", "/opt/s3/s3_server.py"]
