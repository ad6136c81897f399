FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/sparsewire \
    && /opt/sparsewire/bin/pip install --no-cache-dir -c constraints.txt '.[cluster]'

FROM python:3.11-slim
COPY --from=build /opt/sparsewire /opt/sparsewire
# A new volume takes its owner from the folder on which it is mounted, so each one needs its folder here.
RUN groupadd --gid 10001 sparsewire \
    && useradd --uid 10001 --gid 10001 --no-create-home sparsewire \
    && install -d -o sparsewire -g sparsewire -m 700 /data/server /data/gateway \
    && install -d -o sparsewire -g sparsewire -m 755 \
        /secrets/gateway /secrets/sensor /secrets/dashboard /secrets/database /secrets/broker
ENV PATH=/opt/sparsewire/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba
USER 10001:10001
CMD ["sparsewire", "--help"]
