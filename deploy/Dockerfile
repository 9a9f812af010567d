# Build from the project's folder: docker build -f deploy/Dockerfile -t nightfit .
FROM python:3.11-slim AS build
RUN pip install --no-cache-dir "uv>=0.9,<1"
WORKDIR /source
COPY pyproject.toml README.md requirements.lock ./
COPY checks checks
COPY flows flows
COPY modeling modeling
COPY nightfit nightfit
COPY reports reports
RUN uv venv /opt/nightfit \
    && uv pip install --python /opt/nightfit --compile-bytecode --constraints requirements.lock .

FROM python:3.11-slim
RUN useradd --create-home --uid 1000 nightfit
COPY --from=build /opt/nightfit /opt/nightfit
COPY deploy/prefect.yaml /etc/nightfit/prefect.yaml
ENV PATH=/opt/nightfit/bin:$PATH \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/nightfit/ui
USER nightfit
WORKDIR /home/nightfit
CMD ["nightfit", "--help"]
