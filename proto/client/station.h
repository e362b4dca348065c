/* A client's connection to a bus, and what it knows of the markets there.
 *
 *   nats://one:4222,nats://two:4222/paris
 *   '---------- servers -----------' '-- the market of requests that name none
 *
 * Without that last part, it is the bus's market if the bus has just one. */
#ifndef PM_CLIENT_STATION_H
#define PM_CLIENT_STATION_H

#include "client/broker.h"
#include "probematch/client.h"

typedef struct {
    char *urls;
    natsConnection *connection;
    natsInbox *inbox;
    natsSubscription *mail;

    enum { PM_MARKETS_UNKNOWN, PM_MARKETS_ONE, PM_MARKETS_SEVERAL } markets;
    char market[PM_BROKER_MARKET_MAX + 1]; /* If there is one. */
    int64_t ask_again_ms;
} pm_station;

/* Close a zeroed station afterwards, whatever the result. */
pm_status pm_station_open(pm_station *station, const pm_client_options *options, const char *url,
                          pm_error *err);
void pm_station_close(pm_station *station);

/* Where mail of some kind, about some message, is to be sent. */
pm_subject pm_station_address(const pm_station *station, char kind, uint64_t serial);

/* Asks which markets there are, unless that is known or was asked a moment ago. */
void pm_station_ask_markets(pm_station *station);

typedef struct {
    natsMsg *message; /* The caller's to destroy. NULL if nothing came for it. */
    char kind;
    uint64_t serial;
} pm_mail;

/* Waits for a message on any subscription of the station's. */
pm_status pm_station_next(const pm_station *station, natsSubscription *subscription, int wait_ms,
                          natsMsg **message, pm_error *err);

/* The same for its mail. It keeps the list of markets to itself. */
pm_status pm_station_next_mail(pm_station *station, int wait_ms, pm_mail *mail, pm_error *err);

/* Says in *err that it is not connected, or else that it has found no market. */
void pm_station_explain(const pm_station *station, pm_error *err);

#endif
