package store

import (
	"compress/gzip"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/workflow"
)

// DefaultArchive is where purged records go, from the project folder, unless another place is given.
const DefaultArchive = ".forecheck/archive"

// ArchiveIn returns a function that writes changes to a new file of compressed JSON Lines in a folder. The file is
// durable when it returns. After a crash, a change can be in two files, but never in none.
func ArchiveIn(dir string) func([]Change) error {
	return func(changes []Change) (err error) {
		if err := os.MkdirAll(dir, 0o700); err != nil {
			return err
		}
		file, err := os.CreateTemp(dir, fmt.Sprintf("%016d-*.part", changes[0].Position))
		if err != nil {
			return err
		}
		packed := gzip.NewWriter(file)
		for i := 0; i < len(changes) && err == nil; i++ {
			var line []byte
			if line, err = json.Marshal(struct {
				Position int64            `json:"position"`
				Event    *workflow.Record `json:"event,omitzero"`
				Business *workflow.Record `json:"business_event,omitzero"`
				Perform  *Answer          `json:"perform,omitzero"`
			}{changes[i].Position, changes[i].Event, changes[i].Business, changes[i].Answer}); err == nil {
				_, err = packed.Write(append(line, '\n'))
			}
		}
		name := file.Name()
		if err := errors.Join(err, packed.Close(), file.Close()); err != nil {
			return errors.Join(err, os.Remove(name))
		}
		return moveDurably(name, strings.TrimSuffix(name, ".part")+".jsonl.gz")
	}
}
