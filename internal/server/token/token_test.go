package token_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"github.com/forecheck/forecheck/internal/server/token"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

// This is what users may have on disk. It is never rewritten.
const keptFile = `orders:
  scopes: [check, operator]
  sha256: 3e0de9898100f0f4599d44f3ae30f01c42344d70536fff5d615f90f723e64f0d
`

func TestAKeptFileStillLetsItsTokenIn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tokens.yaml")
	testenv.Must(t, os.WriteFile(path, []byte(keptFile), 0o600))
	tokens, err := token.Keep(t.Context(), path, true, slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	if found := tokens.Find("fc_kept"); found == nil || found.Name != "orders" || found.Scopes != token.Check|token.Operator || tokens.Find("fc_other") != nil {
		t.Errorf("found %+v", found)
	}
}
