FROM python:3.11-slim-bookworm

# rasterio's wheel leaves this library to the system.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*

COPY . /tmp/source
RUN pip install --no-cache-dir -c /tmp/source/constraints.txt "/tmp/source[xarray,campaign,tides]"

# The kernels stay in the installation, so that no container compiles them again.
RUN ipf2 compile

RUN useradd --create-home --uid 1000 ipf2 && install -d -o ipf2 /data
USER ipf2
WORKDIR /data
ENTRYPOINT ["ipf2"]
