package main

import (
	"bytes"
	"log"
	"os"
	"time"

	"github.com/rs/zerolog"
)

func newLogger(level, format string) zerolog.Logger {
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	logger := zerolog.New(os.Stderr)
	if format == "text" || format == "auto" && isTerminal(os.Stderr) {
		logger = zerolog.New(zerolog.ConsoleWriter{
			Out: os.Stderr, NoColor: !wantsColour(os.Stderr), TimeFormat: time.TimeOnly,
			// Diagnostics keep their lines, so that the carets point where they should.
			FieldsExclude: []string{"diagnostics"},
			FormatExtra: func(event map[string]any, out *bytes.Buffer) error {
				if text, ok := event["diagnostics"].(string); ok {
					out.WriteString("\n" + text)
				}
				return nil
			},
		})
	}
	threshold, _ := zerolog.ParseLevel(level) // the flag admits only valid levels
	logger = logger.Level(threshold).With().Timestamp().Logger()
	log.SetFlags(0)
	log.SetOutput(libraryLog{logger.Sample(&zerolog.BurstSampler{Burst: 10, Period: time.Second})})
	return logger
}

// libraryLog takes what libraries write to the standard logger. It cuts a line at its
// first quote, since net/http quotes a backend's stray bytes, which may hold secrets.
type libraryLog struct{ logger zerolog.Logger }

func (l libraryLog) Write(line []byte) (int, error) {
	cause, _, _ := bytes.Cut(line, []byte(`"`))
	l.logger.Warn().Bytes("cause", bytes.TrimSpace(cause)).Msg("a library reported a problem")
	return len(line), nil
}
