package server

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/camunda"
	"github.com/forecheck/forecheck/workflow"
)

var recordTypes = []string{"application/json", "application/x-ndjson", "application/jsonl"}

func (s *server) camunda(w http.ResponseWriter, r *http.Request, records []json.RawMessage) error {
	events, skipped, err := s.camundaScope(r).Events(records)
	if err != nil {
		return err
	}
	if len(events) > access.MaxBatch {
		return access.TooLarge.Errorf("the records stand for %d events, over the limit of %d; send them in parts", len(events), access.MaxBatch)
	}
	receipt, err := s.apply(r, events)
	return respond(w, struct {
		workflow.Receipt
		Skipped int `json:"skipped"`
	}{receipt, skipped}, err)
}

func (s *server) camundaScope(r *http.Request) camunda.Scope {
	project := s.engine.Deployment().Project
	return camunda.Scope{
		Tenants: r.URL.Query()["tenant"],
		Definition: func(name string) *workflow.Definition {
			if process := project.Process(name); process != nil {
				return process.Definition
			}
			return nil
		},
		ProcessOf: func(id string) (string, error) {
			instance, err := s.engine.Query.Instance(r.Context(), id)
			switch {
			case errors.Is(err, access.NotFound):
				return "", nil
			case err != nil:
				return "", err
			}
			return instance.Process, nil
		},
	}
}

// readRecords splits an array, or objects that follow each other.
func readRecords(r *http.Request) ([]json.RawMessage, error) {
	if !slices.Contains(recordTypes, mediaType(r)) {
		return nil, access.Invalid.Errorf("the header Content-Type must be one of %v, not %q", recordTypes, r.Header.Get("Content-Type"))
	}
	data, err := readJSON(r)
	if err != nil {
		return nil, err
	}
	var records batch[json.RawMessage]
	if data[0] == '[' {
		err := decodeStrictly("records", data, &records)
		return records, err
	}
	for dec := jsontext.NewDecoder(bytes.NewBuffer(data)); ; {
		switch record, err := dec.ReadValue(); {
		case errors.Is(err, io.EOF):
			return records, nil
		case err != nil:
			return nil, explainJSON(fmt.Sprintf("records[%d]", len(records)), err)
		case len(records) == access.MaxBatch:
			return nil, access.TooLarge.Errorf("records has more than %d items, which is the limit; send them in parts", access.MaxBatch)
		default:
			records = append(records, bytes.Clone(record))
		}
	}
}
