# The server: one image for the broker, the operator and the commands. Build it from the project's root.
FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install -y --no-install-recommends mosquitto \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin sunpool \
    && install -d -o sunpool -g sunpool -m 700 /community /community/data

COPY requirements.txt /source/
RUN pip install --no-cache-dir --no-deps --requirement /source/requirements.txt

COPY pyproject.toml README.md LICENSE /source/
COPY common /source/common
COPY household_agent /source/household_agent
COPY operator_agent /source/operator_agent
COPY sunpool /source/sunpool
RUN pip install --no-cache-dir --no-deps /source

USER 10001:10001
WORKDIR /community
ENTRYPOINT ["sunpool"]
CMD ["operator", "run", "/community/operator.toml"]
