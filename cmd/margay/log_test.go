package main

import (
	"log"
	"strings"
	"testing"

	"github.com/rs/zerolog"
)

func TestLibraryLog_LeavesQuotedBytesOut(t *testing.T) {
	var out strings.Builder
	log.New(libraryLog{zerolog.New(&out)}, "", 0).Printf("Unsolicited response starting with %q", "token=secret")
	want := `{"level":"warn","cause":"Unsolicited response starting with","message":"a library reported a problem"}` + "\n"
	if out.String() != want {
		t.Errorf("got %q, want %q", out.String(), want)
	}
}
