# Any of rfmap's images, from its tarball. `make images` gives the arguments.
# BASE is a Debian or Ubuntu whose glibc is at least as new as the one that built the tarball.
ARG BASE=debian:trixie-slim

FROM ${BASE} AS certificates
RUN test -s /etc/ssl/certs/ca-certificates.crt \
    || (apt-get update && apt-get install --yes --no-install-recommends ca-certificates)

FROM ${BASE} AS unpacked
ARG TARBALL
COPY ${TARBALL} /rfmap.tar.gz
RUN mkdir -p /rfmap/lib \
    && tar --extract --file /rfmap.tar.gz --directory /rfmap --strip-components 1 \
    && mv /rfmap/lib /libraries

FROM ${BASE}
LABEL org.opencontainers.image.title="rfmap" \
      org.opencontainers.image.description="Completes radio maps, and trains the networks that do it"
# This may change nothing, and the legacy builder fails if another COPY follows such a one.
COPY --from=certificates /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
RUN groupadd --gid 65532 rfmap \
    && useradd --uid 65532 --gid 65532 --no-log-init --create-home --shell /usr/sbin/nologin rfmap
# The libraries are most of the image and seldom change, so they have a layer of their own.
COPY --from=unpacked /libraries /opt/rfmap/lib
COPY --from=unpacked /rfmap /opt/rfmap
# Some Kubernetes device plugins mount NVIDIA's driver in /usr/local/nvidia.
ENV HOME=/home/rfmap \
    PATH=/opt/rfmap/bin:${PATH} \
    LD_LIBRARY_PATH=/usr/local/nvidia/lib64 \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
USER 65532:65532
WORKDIR /home/rfmap
# A base that cannot run the binary fails here.
RUN ["rfmap", "--version"]
ENTRYPOINT ["rfmap"]
CMD ["--help"]
