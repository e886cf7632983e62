.PHONY: test lint bench bench-staffing dist services

test: services bin/temporal
	go test -timeout 30m ./...
	go test -race -short -timeout 30m ./internal/engine ./internal/evaluate/... ./internal/cluster/... ./cache/... ./pep

lint: bin/golangci-lint
	go build ./...
	go vet ./...
	bin/golangci-lint run ./...
	cd bench && go vet ./... && ../bin/golangci-lint run ./...

bench: bin/temporal
	@tools/services.sh wrk
	cd bench && go run .

bench-staffing: bin/ortools/installed
	cd bench && go run . -only staffing -python ../bin/ortools/bin/python

dist:
	@tools/dist.sh dist

services:
	@tools/services.sh

bin/golangci-lint: tools/lint/go.mod
	cd tools/lint && go build -o ../../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

bin/temporal: tools/temporal/go.mod tools/temporal/main.go
	cd tools/temporal && go build -o ../../$@ .

bin/ortools/installed: bench/peers/requirements.txt
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet -r $<
	touch $@
