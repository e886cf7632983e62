.PHONY: test lint bench

test:
	go test ./...
	go test -race ./internal/engine ./cache ./policies

lint: bin/golangci-lint
	go build ./...
	go vet ./...
	bin/golangci-lint run ./...

bench:
	cd bench && go run .

bin/golangci-lint: tools/lint/go.mod
	cd tools/lint && go build -o ../../$@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint
