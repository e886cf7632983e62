FROM golang:1.26-alpine AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /forecheck ./cmd/forecheck

FROM alpine:3.22
RUN adduser -D -u 10001 forecheck && install -d -o forecheck /data
COPY --from=build /forecheck /usr/local/bin/
USER forecheck
ENV FORECHECK_LISTEN=0.0.0.0:8484 FORECHECK_STORE=/data/store.db FORECHECK_TOKENS=/data/tokens.yaml FORECHECK_ARCHIVE=/data/archive
VOLUME /data
EXPOSE 8484
HEALTHCHECK --interval=5s --timeout=6s --start-period=30s CMD ["wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8484/readyz"]
ENTRYPOINT ["forecheck"]
CMD ["serve", "/project"]
