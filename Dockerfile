FROM python:3.11.14-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
# The lock comes first, so that a change of source does not install the dependencies again.
COPY requirements/runtime.txt requirements/runtime.txt
RUN python -m venv /opt/voltwatch \
    && /opt/voltwatch/bin/pip install --only-binary :all: --requirement requirements/runtime.txt
COPY pyproject.toml README.md LICENSE ./
COPY service service
RUN /opt/voltwatch/bin/pip install --no-deps . && /opt/voltwatch/bin/pip check

FROM python:3.11.14-slim-bookworm
LABEL org.opencontainers.image.title="Voltwatch" org.opencontainers.image.licenses="MIT"
RUN useradd --uid 10001 --no-create-home --home-dir /var/lib/voltwatch --shell /usr/sbin/nologin voltwatch \
    && install --directory --owner 10001 /var/lib/voltwatch
COPY --from=build /opt/voltwatch /opt/voltwatch
COPY deploy/healthcheck.py /opt/voltwatch/healthcheck.py
ENV PATH="/opt/voltwatch/bin:$PATH" \
    OPENBLAS_NUM_THREADS=1 \
    VOLTWATCH_HOST=0.0.0.0 \
    VOLTWATCH_PORT=8000 \
    VOLTWATCH_DATA_DIR=/var/lib/voltwatch/data
USER 10001
WORKDIR /var/lib/voltwatch
VOLUME /var/lib/voltwatch
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["python", "/opt/voltwatch/healthcheck.py"]
ENTRYPOINT ["voltwatch"]
CMD ["serve"]
