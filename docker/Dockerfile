# Build from the repository's root: docker build --file docker/Dockerfile --tag ogive .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md LICENSE ./
COPY src src
RUN python -m venv /opt/ogive && /opt/ogive/bin/pip install --no-cache-dir --constraint requirements.lock .

# Kernels are kept by processor model. Naming a level instead makes those in the image serve on any host that has it.
FROM python:3.11-slim AS amd64
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES=""

FROM python:3.11-slim AS arm64
ENV NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=""

FROM $TARGETARCH
COPY --from=build /opt/ogive /opt/ogive
RUN useradd --uid 10001 --user-group --no-create-home --no-log-init ogive \
    && install --directory --owner ogive --group ogive /var/lib/ogive /var/cache/ogive
ENV PATH=/opt/ogive/bin:$PATH \
    OGIVE_HOST=0.0.0.0 \
    OGIVE_DATA_DIR=/var/lib/ogive \
    OGIVE_KERNEL_DIR=/var/cache/ogive
USER 10001:10001
RUN ogive warm
EXPOSE 8000
HEALTHCHECK --interval=10s --start-period=60s \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.getenv('OGIVE_PORT', 8000)), timeout=5); c.request('GET', '/readyz?redis=false'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["ogive"]
CMD ["serve"]
