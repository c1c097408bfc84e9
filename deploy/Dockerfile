# From the repository's root: docker build -f deploy/Dockerfile -t payhub .
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
RUN make build VERSION=$VERSION

# It has CA certificates, time zones and /tmp, and no shell.
FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /src/bin/payhub /usr/local/bin/payhub
USER 65532:65532
ENV PAYHUB_INTERNAL_ADDRESS=:8080
EXPOSE 8080 8081
ENTRYPOINT ["/usr/local/bin/payhub"]
CMD ["serve"]
