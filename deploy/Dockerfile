# From the top of the checkout: docker build --file deploy/Dockerfile --tag tocsin .
FROM python:3.11-slim

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[dask,postgres,s3]' && rm -r /src

# Any user id can run it, so that it can be the one that owns the project's folder.
ENV HOME=/tmp USER=tocsin
USER 1000:1000
WORKDIR /project
CMD ["tocsin", "--help"]
