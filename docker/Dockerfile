# Two images, built from the repository's root:
#   docker build -f docker/Dockerfile --target cuda -t hdindep:cuda .
#   docker build -f docker/Dockerfile --target cpu -t hdindep:cpu .
# CUDA's libraries come as wheels with CuPy, so both images share one base.

FROM python:3.13.16-slim-trixie AS base
ENV PATH=/opt/hdindep/bin:$PATH


FROM base AS build-cpu
ARG EXTRAS=all
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY hdindep_gpu hdindep_gpu
RUN --mount=type=cache,target=/root/.cache/pip \
    python -m venv /opt/hdindep && /opt/hdindep/bin/pip install ".[${EXTRAS}]"


FROM build-cpu AS build-cuda
ARG CUDA=12
RUN --mount=type=cache,target=/root/.cache/pip \
    /opt/hdindep/bin/pip install ".[cuda${CUDA}]"


FROM base AS runtime
# Anyone may write to both folders, since `--user` can name a user that the image does not know.
RUN useradd --uid 1000 --home-dir /cache --no-create-home hdindep \
    && install -d -m 1777 /cache /data
COPY --chmod=755 docker/with-own-cache /usr/local/bin/
ENV HOME=/cache
USER 1000:1000
WORKDIR /data
# Process 1 ignores SIGTERM unless it has a handler. This stops a run as Ctrl-C does.
STOPSIGNAL SIGINT
ENTRYPOINT ["with-own-cache", "hdindep"]
CMD ["--help"]


FROM runtime AS cpu
COPY --from=build-cpu /opt/hdindep /opt/hdindep


FROM runtime AS cuda
COPY --from=build-cuda /opt/hdindep /opt/hdindep
ENV NVIDIA_VISIBLE_DEVICES=all \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
