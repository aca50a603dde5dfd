/* An element's two sockets and its key, and a thread that watches them. So heartbeats, requests and
 * answers go on whatever the streaming thread is waiting for.
 *
 * One lock covers the link and the engine that runs on it. Only the link's thread replaces a
 * socket, so it may wait on them unlocked. */
#ifndef FCODEC_LINK_H
#define FCODEC_LINK_H

#include "endpoint.h"
#include "gate.h"

#define FCODEC_CHECK_INTERVAL (500 * MILLISECOND)

typedef struct FcodecLink FcodecLink;

/* Called under the lock when a socket is ready or the time has come. Returns the next such time.
 * `is_check` is set once in each FCODEC_CHECK_INTERVAL. */
typedef gint64 FcodecStep(FcodecLink *link, gboolean is_check);

struct FcodecLink {
    GMutex lock;
    FcodecNotices notices;
    FcodecGate gate;
    FcodecEndpoint broadcast, repair;
    gboolean wants_room; /* to be stepped when the broadcast's socket can be written */

    FcodecStep *step;
    GThread *thread;
    GThread *resolver; /* only if a name could not be looked up at the start */
    GCancellable *stopping;
    int alarm[2]; /* a pipe */
    gint64 wakes_at;
};

void fcodec_link_init(FcodecLink *link, GstElement *element);
void fcodec_link_clear(FcodecLink *link);

void fcodec_link_lock(FcodecLink *link);
void fcodec_link_unlock(FcodecLink *link); /* and posts the notices */

/* These two need the lock, and `open` releases it while a name is looked up. A network that is down
 * is no error. Close the link even if it did not open. */
gboolean fcodec_link_open(FcodecLink *link, const FcodecSettings *settings, gboolean sends,
                          GError **error);
void fcodec_link_close(FcodecLink *link);

gboolean fcodec_link_start(FcodecLink *link, FcodecStep *step, GError **error);
/* Without the lock. It returns once the threads have ended. */
void fcodec_link_stop(FcodecLink *link);

/* With the lock: makes sure of a step by that time. */
void fcodec_link_wake_by(FcodecLink *link, gint64 time);

#endif
