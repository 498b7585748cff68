FROM python:3.11-slim-bookworm

# rasterio's wheel leaves this library to the system.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*

COPY . /tmp/source
RUN pip install --no-cache-dir -c /tmp/source/constraints.txt "/tmp/source[xarray,campaign]"

# The presets together call every kernel, which then stays in the installation.
RUN ipf2 simulate -o /tmp/pass \
    && for preset in default land-ice sea-ice ocean; do \
        ipf2 process /tmp/pass/l1b -o /tmp/pass/out --aux dem=/tmp/pass/aux/dem_1.tif --config $preset || exit; \
    done \
    && rm -r /tmp/pass

RUN useradd --create-home --uid 1000 ipf2 && install -d -o ipf2 /data
USER ipf2
WORKDIR /data
ENTRYPOINT ["ipf2"]
