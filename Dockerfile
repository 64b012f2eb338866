# One image for every service: the command chooses which.
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/slotstream \
    && /opt/slotstream/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/slotstream /opt/slotstream
RUN useradd --create-home --uid 10001 slotstream
USER 10001
WORKDIR /home/slotstream
ENV PATH=/opt/slotstream/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/slotstream/.cache/numba
# Every service answers its probes on port 8000 in docker-compose.yml.
HEALTHCHECK --interval=10s --timeout=8s --start-period=90s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
ENTRYPOINT ["slotstream"]
CMD ["--help"]
