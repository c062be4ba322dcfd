# The numerical libraries must have wheels for this Python: the image has no C compiler.
FROM python:3.11-slim-bookworm AS base

FROM base AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source

# The dependencies get a layer of their own, which a change to the source leaves alone.
COPY pyproject.toml deploy/image/requirements.py ./
RUN python -m venv --without-pip /opt/jointq \
    && python requirements.py dask > requirements.txt \
    && python -m pip --python /opt/jointq/bin/python install --no-compile -r requirements.txt \
    && find /opt/jointq -type d -name tests -path '*/scipy/*' -prune -exec rm -r {} + \
    && python -m compileall -qq -j 0 --invalidation-mode unchecked-hash /opt/jointq/lib

# Bytecode that is checked by hash survives builders that reset file times.
COPY . .
RUN python -m pip --python /opt/jointq/bin/python install --no-compile --no-deps . \
    && python -m compileall -q --invalidation-mode unchecked-hash \
        /opt/jointq/lib/python*/site-packages/jointq* \
    && install -m 755 deploy/image/launch.sh /opt/jointq/launch.sh \
    && install -m 644 deploy/image/healthcheck.py /opt/jointq/healthcheck.py \
    && sh deploy/image/compile-kernels.sh

FROM base
LABEL org.opencontainers.image.title="jointq" \
      org.opencontainers.image.description="Joint queue length distributions over gRPC"
COPY --from=build /opt/jointq /opt/jointq
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp \
        --shell /usr/sbin/nologin jointq \
    && ln -s /opt/jointq/launch.sh /usr/local/bin/jointq \
    && ln -s /opt/jointq/launch.sh /usr/local/bin/dask
ENV JOINTQ_LISTEN=0.0.0.0:50051 JOINTQ_METRICS_LISTEN=0.0.0.0:9464
USER 10001:10001
WORKDIR /tmp
EXPOSE 50051 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-I", "-S", "/opt/jointq/healthcheck.py"]
ENTRYPOINT ["jointq"]
CMD ["serve"]
