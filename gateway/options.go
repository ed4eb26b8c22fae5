package gateway

import (
	"time"

	"github.com/rs/zerolog"
	"go.opentelemetry.io/otel/trace"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware/tracing"
)

// Option adjusts a gateway.
type Option func(*options)

type options struct {
	log       zerolog.Logger
	accessLog bool
	fastLane  bool
	tracer    *tracing.Tracer
	stateFile string
	load      config.Options
	applied   func(*config.Config)
	now       func() time.Time

	handlers       map[string]Handler
	globalHandlers []Handler
	aggregators    map[string]Aggregator
	balancers      map[string]func() Balancer
}

func newOptions(chosen []Option) options {
	o := options{
		log: zerolog.Nop(), fastLane: true, applied: func(*config.Config) {}, now: time.Now,
		handlers: map[string]Handler{}, aggregators: map[string]Aggregator{}, balancers: map[string]func() Balancer{},
	}
	for _, option := range chosen {
		option(&o)
	}
	return o
}

// WithLogger sets where the gateway logs. By default it is silent.
func WithLogger(log zerolog.Logger) Option { return func(o *options) { o.log = log } }

// WithAccessLog logs every request.
func WithAccessLog() Option { return func(o *options) { o.accessLog = true } }

// WithTracing makes a span for each request and each downstream call.
func WithTracing(provider trace.TracerProvider) Option {
	return func(o *options) { o.tracer = tracing.New(provider) }
}

// WithStandardEngine turns the HTTP/1.1 fast lanes off, so that net/http does all the work.
func WithStandardEngine() Option { return func(o *options) { o.fastLane = false } }

// WithEnvironment names the environment whose file Open lays over the base.
func WithEnvironment(name string) Option { return func(o *options) { o.load.Environment = name } }

// WithStateFile sets where Open keeps the entries that are made through the admin API,
// unless there is a Redis. The default is .margay-state.json beside the configuration.
func WithStateFile(path string) Option { return func(o *options) { o.stateFile = path } }

// AsEdge makes Open serve Services as the edge tier.
func AsEdge() Option { return func(o *options) { o.load.Edge = true } }

// AsNode limits the Services that Open serves to the instances whose proxyHost is this name.
func AsNode(host string) Option { return func(o *options) { o.load.NodeHost = host } }

// OnApply calls a function with each configuration once it serves, the first included.
// The function must not call Apply or Reload.
func OnApply(applied func(*config.Config)) Option { return func(o *options) { o.applied = applied } }
