package main

import (
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
)

// terminateTLS passes requests on to a plain HTTP server. The API server calls webhooks only over TLS.
func terminateTLS(address, target, cert, key string) {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: target})
	log.Fatal(http.ListenAndServeTLS(address, cert, key, proxy))
}
