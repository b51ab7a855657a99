# Build from the checkout's root: docker build -f deploy/Dockerfile -t thermal-twin .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY sensors sensors
COPY twin twin
RUN python -m venv /opt/thermal-twin \
    && /opt/thermal-twin/bin/pip install --no-cache-dir --only-binary :all: --constraint constraints.txt .

FROM python:3.11-slim-bookworm
RUN useradd --uid 8470 --user-group --no-create-home twin && install -d -o twin -g twin /state
COPY --from=build /opt/thermal-twin /opt/thermal-twin
ENV PATH=/opt/thermal-twin/bin:$PATH
USER twin
WORKDIR /site
VOLUME /state
EXPOSE 8470
ENTRYPOINT ["twin"]
CMD ["run", "site.toml"]
