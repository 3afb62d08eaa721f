# From the repository's root. DATA is the folder that the container reads and writes.
#   DATA=~/study docker compose -f docker/compose.yaml run --rm --user "$(id -u):$(id -g)" cuda demo
name: hdindep

services:
  cuda:
    image: hdindep:cuda
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: cuda
    volumes:
      - ${DATA:-..}:/data
      - cache:/cache
    deploy:
      resources:
        reservations:
          devices:
            - driver: nvidia
              count: all
              capabilities: [gpu]

  cpu:
    image: hdindep:cpu
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: cpu
    volumes:
      - ${DATA:-..}:/data
      - cache:/cache

volumes:
  cache:
