#include "link.h"

#include <glib-unix.h>
#include <poll.h>
#include <unistd.h>

void fcodec_link_init(FcodecLink *link, GstElement *element)
{
    g_mutex_init(&link->lock);
    link->notices.element = element;
    link->broadcast.fd = link->repair.fd = link->alarm[0] = link->alarm[1] = -1;
}

void fcodec_link_clear(FcodecLink *link) { g_mutex_clear(&link->lock); }

void fcodec_link_lock(FcodecLink *link) { g_mutex_lock(&link->lock); }

void fcodec_link_unlock(FcodecLink *link)
{
    fcodec_notices_unlock_and_post(&link->notices, &link->lock);
}

static gboolean lacks_address(const FcodecEndpoint *endpoint)
{
    return endpoint->role != FCODEC_UNUSED && !endpoint->ip.any.sa_family;
}

static const char *cause_of(const FcodecLink *link, const FcodecEndpoint *endpoint)
{
    return endpoint == &link->repair ? "repair-network" : "network";
}

/* With no `error`, every problem is taken to be a passing one. */
static gboolean wait_or_fail(FcodecLink *link, FcodecEndpoint *endpoint, const GError *problem,
                             GError **error)
{
    if (error && !fcodec_network_is_down(problem)) {
        g_propagate_error(error, g_error_copy(problem));
        return FALSE;
    }
    if (!g_cancellable_is_cancelled(link->stopping))
        WARN(&link->notices, cause_of(link, endpoint), "waiting for the network: %s",
             problem->message);
    return TRUE;
}

static gboolean resolve(FcodecLink *link, FcodecEndpoint *endpoint, GError **error)
{
    g_autoptr(GError) problem = NULL;
    FcodecIp ip;
    gboolean is_found;
    if (!lacks_address(endpoint))
        return TRUE;
    fcodec_link_unlock(link);
    is_found = fcodec_endpoint_resolve(endpoint, &ip, link->stopping, &problem);
    fcodec_link_lock(link);
    if (!is_found)
        return wait_or_fail(link, endpoint, problem, error);
    endpoint->ip = ip;
    return TRUE;
}

static gboolean follow(FcodecLink *link, FcodecEndpoint *endpoint, GError **error)
{
    g_autoptr(GError) problem = NULL;
    if (endpoint->role == FCODEC_UNUSED || lacks_address(endpoint))
        return TRUE;
    if (!fcodec_endpoint_follow(endpoint, &problem))
        return wait_or_fail(link, endpoint, problem, error);
    fcodec_notices_mend(&link->notices, cause_of(link, endpoint), "the network is up for %s",
                        endpoint->address.text);
    return TRUE;
}

gboolean fcodec_link_open(FcodecLink *link, const FcodecSettings *settings, gboolean sends,
                          GError **error)
{
    const char *repair = SETTING(settings, string, REPAIR);
    link->stopping = g_cancellable_new();
    link->broadcast = link->repair = (FcodecEndpoint){.role = FCODEC_UNUSED, .fd = -1};
    link->wants_room = FALSE;
    link->wakes_at = 0;
    return fcodec_gate_init(&link->gate, settings, &link->notices, error) &&
           fcodec_endpoint_init(&link->broadcast, sends ? FCODEC_SENDS : FCODEC_LISTENS, "uri",
                                SETTING(settings, string, URI),
                                SETTING(settings, string, INTERFACE), error) &&
           (!repair ||
            fcodec_endpoint_init(&link->repair, sends ? FCODEC_SERVES : FCODEC_ASKS,
                                 sends ? "repair-listen" : "repair", repair, NULL, error)) &&
           resolve(link, &link->broadcast, error) && follow(link, &link->broadcast, error) &&
           resolve(link, &link->repair, error) && follow(link, &link->repair, error) &&
           g_unix_open_pipe(link->alarm, FD_CLOEXEC, error) &&
           g_unix_set_fd_nonblocking(link->alarm[0], TRUE, error) &&
           g_unix_set_fd_nonblocking(link->alarm[1], TRUE, error);
}

void fcodec_link_close(FcodecLink *link)
{
    for (int end = 0; end < 2; end++) {
        if (link->alarm[end] >= 0)
            close(link->alarm[end]);
        link->alarm[end] = -1;
    }
    fcodec_endpoint_close(&link->broadcast);
    fcodec_endpoint_close(&link->repair);
    fcodec_gate_clear(&link->gate);
    fcodec_notices_forget(&link->notices);
    g_clear_object(&link->stopping);
}

/* Releases the lock while it waits. */
static void wait_until(FcodecLink *link, gint64 time)
{
    const gboolean listens = link->broadcast.role == FCODEC_LISTENS;
    struct pollfd fds[] = {
        {link->alarm[0], POLLIN, 0},
        {listens || link->wants_room ? link->broadcast.fd : -1, listens ? POLLIN : POLLOUT, 0},
        {link->repair.fd, POLLIN, 0}};
    char rings[64];
    gint64 left;
    link->wakes_at = time;
    fcodec_link_unlock(link);
    left = time - g_get_monotonic_time();
    poll(fds, G_N_ELEMENTS(fds), left > 0 ? (int)((left + MILLISECOND - 1) / MILLISECOND) : 0);
    while (fds[0].revents && read(fds[0].fd, rings, sizeof rings) == sizeof rings)
        continue;
    fcodec_link_lock(link);
    link->wakes_at = 0;
}

static gpointer watch(gpointer data)
{
    FcodecLink *link = data;
    gint64 check_at = g_get_monotonic_time() + FCODEC_CHECK_INTERVAL;
    fcodec_link_lock(link);
    while (!g_cancellable_is_cancelled(link->stopping)) {
        const gboolean is_check = g_get_monotonic_time() >= check_at;
        gint64 due;
        if (is_check) {
            follow(link, &link->broadcast, NULL);
            follow(link, &link->repair, NULL);
            check_at = g_get_monotonic_time() + FCODEC_CHECK_INTERVAL;
        }
        due = link->step(link, is_check);
        if (!g_cancellable_is_cancelled(link->stopping))
            wait_until(link, MIN(due, check_at));
    }
    fcodec_link_unlock(link);
    return NULL;
}

static gboolean lacks_an_address(const FcodecLink *link)
{
    return lacks_address(&link->broadcast) || lacks_address(&link->repair);
}

/* A name server can take many seconds to fail, and the other socket must be served meanwhile. */
static gpointer resolve_until_found(gpointer data)
{
    FcodecLink *link = data;
    struct pollfd stopping = {g_cancellable_get_fd(link->stopping), POLLIN, 0};
    gboolean goes_on = TRUE;
    while (goes_on && poll(&stopping, 1, FCODEC_CHECK_INTERVAL / MILLISECOND) <= 0) {
        fcodec_link_lock(link);
        resolve(link, &link->broadcast, NULL);
        resolve(link, &link->repair, NULL);
        goes_on = lacks_an_address(link) && !g_cancellable_is_cancelled(link->stopping);
        fcodec_link_unlock(link);
    }
    if (stopping.fd >= 0)
        g_cancellable_release_fd(link->stopping);
    return NULL;
}

gboolean fcodec_link_start(FcodecLink *link, FcodecStep *step, GError **error)
{
    const gboolean needs_resolver = lacks_an_address(link);
    link->step = step;
    return (link->thread = g_thread_try_new("fcodec-link", watch, link, error)) &&
           (!needs_resolver ||
            (link->resolver = g_thread_try_new("fcodec-names", resolve_until_found, link, error)));
}

void fcodec_link_wake_by(FcodecLink *link, gint64 time)
{
    if (time < link->wakes_at && write(link->alarm[1], "", 1) == 1)
        link->wakes_at = 0;
}

void fcodec_link_stop(FcodecLink *link)
{
    if (!link->thread)
        return;
    g_cancellable_cancel(link->stopping);
    fcodec_link_lock(link);
    fcodec_link_wake_by(link, 0);
    fcodec_link_unlock(link);
    g_thread_join(g_steal_pointer(&link->thread));
    if (link->resolver)
        g_thread_join(g_steal_pointer(&link->resolver));
}
