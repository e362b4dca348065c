#include "report/chart.h"

#include <math.h>

#include "report/numeral.h"

enum { STEPS_MAX = 6 };

static void put_color(pm_buffer *page, unsigned color) {
    pm_buffer_printf(page, " style=\"color:var(--c%u)\"", color % PM_COLORS);
}

static double margin_of(const pm_bar *bar) {
    return isfinite(bar->error) ? PM_INTERVAL_ERRORS * bar->error : 0;
}

/* What the values' decimals are chosen by. Counts get none. */
static double numeral_scale(const pm_bar_chart *chart, double longest) {
    for (size_t i = 0; i < chart->count; i++)
        if (chart->bars[i].value != floor(chart->bars[i].value)) return longest;
    return 0;
}

static void put_bar(pm_buffer *page, const pm_bar_chart *chart, const pm_bar *bar, double longest) {
    double bound = chart->bound;
    double low = fmax(0, bar->value - margin_of(bar)), high = bar->value + margin_of(bar);
    pm_buffer_puts(page, "<b>");
    pm_page_text(page, bar->label);
    pm_buffer_puts(page, "</b><div class=\"track\"");
    put_color(page, bar->color);
    pm_buffer_printf(page, "><i class=\"bar\" style=\"width:%.2f%%\"></i>",
                     bar->value / longest * 100);
    if (high > low)
        pm_buffer_printf(page, "<i class=\"error\" style=\"left:%.2f%%;width:%.2f%%\"></i>",
                         low / longest * 100, (high - low) / longest * 100);
    if (bound > 0)
        pm_buffer_printf(page, "<i class=\"bound\" style=\"left:%.2f%%\"></i>",
                         bound / longest * 100);
    pm_buffer_printf(page, "</div><span>%s",
                     pm_numeral_like(bar->value, numeral_scale(chart, longest)).text);
    if (bound > 0)
        pm_buffer_printf(page, " <small>%s</small>", pm_numeral_percent(bar->value / bound).text);
    pm_buffer_puts(page, "</span>\n");
}

void pm_page_bars(pm_buffer *page, const pm_bar_chart *chart) {
    double longest = fmax(0, chart->bound);
    for (size_t i = 0; i < chart->count; i++)
        longest = fmax(longest, chart->bars[i].value + margin_of(&chart->bars[i]));
    if (longest == 0) longest = 1;

    pm_buffer_puts(page, "<figure class=\"bars\">\n");
    for (size_t i = 0; i < chart->count; i++) put_bar(page, chart, &chart->bars[i], longest);
    if (chart->bound > 0) {
        pm_buffer_puts(page, "<figcaption>");
        pm_page_text(page, chart->bound_label);
        pm_buffer_printf(page, ": %s</figcaption>\n", pm_numeral_like(chart->bound, longest).text);
    }
    pm_buffer_puts(page, "</figure>\n");
}

/* An axis with its range. On a logarithmic one, `low`, `high` and `step` are exponents of 10. */
typedef struct {
    const pm_axis *axis;
    double low, high, step;
} scale;

static double coordinate(const pm_axis *axis, double value) {
    return axis->logarithmic ? log10(value) : value;
}

static bool can_show(const pm_line_chart *chart, pm_point point) {
    return isfinite(coordinate(&chart->x, point.x)) && isfinite(coordinate(&chart->y, point.y));
}

/* In percent of the axis. */
static double position(const scale *along, double at) {
    return (at - along->low) / (along->high - along->low) * 100;
}

/* The least of 1, 2 and 5 times a power of 10 that spans the range in STEPS_MAX steps. */
static double round_step(double range) {
    double least = range / STEPS_MAX, power = pow(10, floor(log10(least)));
    return power * (least <= power ? 1 : least <= 2 * power ? 2 : least <= 5 * power ? 5 : 10);
}

static scale fit_scale(const pm_line_chart *chart, const pm_axis *axis) {
    bool is_x = axis == &chart->x;
    scale fit = {axis, .low = axis->logarithmic ? INFINITY : 0, .high = -INFINITY};
    for (const pm_line *line = chart->lines; line < chart->lines + chart->count; line++) {
        for (size_t i = 0; i < line->count; i++) {
            if (!can_show(chart, line->points[i])) continue;
            double at = coordinate(axis, is_x ? line->points[i].x : line->points[i].y);
            fit.low = fmin(fit.low, at);
            fit.high = fmax(fit.high, at);
        }
    }
    if (axis->reach > 0) fit.high = fmax(fit.high, coordinate(axis, axis->reach));
    if (isinf(fit.low)) fit.low = 0;
    if (!(fit.high - fit.low > 1e-300)) fit.high = fit.low + 1;
    fit.step = round_step(fit.high - fit.low);
    if (axis->logarithmic) fit.step = ceil(fit.step);
    fit.low = floor(fit.low / fit.step) * fit.step;
    /* Lines reach the right edge, but have room above them. */
    if (!is_x || axis->logarithmic) fit.high = ceil(fit.high / fit.step - 1e-9) * fit.step;
    return fit;
}

static int tick_count(const scale *along) {
    return 1 + (int)((along->high - along->low) / along->step + 1e-9);
}

/* Short enough for the margin: 250, 2,500, 25k, 2.5M. */
static void put_tick_label(pm_buffer *page, const scale *along, double at) {
    double value = along->axis->logarithmic ? pow(10, at) : at;
    double size = along->axis->logarithmic ? value : along->high;
    double unit = value == 0 || size < 1e4 ? 1 : size < 1e6 ? 1e3 : 1e6;
    if (along->axis->percent)
        pm_buffer_printf(page, "%s%%", pm_numeral_short(100 * value).text);
    else
        pm_buffer_printf(page, "%s%s", pm_numeral_short(value / unit).text,
                         unit == 1     ? ""
                         : unit == 1e3 ? "k"
                                       : "M");
}

static void put_ticks(pm_buffer *page, const scale *along, const char *class, const char *side) {
    for (int i = 0; i < tick_count(along); i++) {
        double at = along->low + i * along->step;
        pm_buffer_printf(page, "<span class=\"%s\" style=\"%s:%.2f%%\">", class, side,
                         position(along, at));
        put_tick_label(page, along, at);
        pm_buffer_puts(page, "</span>\n");
    }
}

static void put_grid(pm_buffer *page, const scale *y) {
    pm_buffer_puts(page, "<path class=\"grid\" d=\"");
    for (int i = 0; i < tick_count(y); i++)
        pm_buffer_printf(page, "M0 %.2fH100", 100 - position(y, y->low + i * y->step));
    pm_buffer_puts(page, "\"/>\n");
}

/* A dot is a stroke of no length with round ends, which stays round when the chart stretches. */
static void put_path(pm_buffer *page, const pm_line_chart *chart, const pm_line *line,
                     const scale *x, const scale *y, bool dots) {
    pm_buffer_printf(page, "<path class=\"%s\"", dots ? "dots" : line->dashed ? "dashed" : "line");
    put_color(page, line->color);
    pm_buffer_puts(page, " d=\"");
    for (size_t i = 0, drawn = 0; i < line->count; i++) {
        pm_point point = line->points[i];
        if (!can_show(chart, point)) continue;
        pm_buffer_printf(page, "%c%.2f %.2f%s", dots || !drawn++ ? 'M' : 'L',
                         position(x, coordinate(x->axis, point.x)),
                         100 - position(y, coordinate(y->axis, point.y)), dots ? "h0" : "");
    }
    pm_buffer_puts(page, "\"/>\n");
}

static void put_legend(pm_buffer *page, const pm_line_chart *chart) {
    pm_buffer_puts(page, "<div class=\"legend\"><b>");
    pm_page_text(page, chart->y.title);
    pm_buffer_puts(page, "</b>\n");
    for (const pm_line *line = chart->lines; line < chart->lines + chart->count; line++) {
        pm_buffer_printf(page, "<span><i class=\"%s\"", line->dashed ? "dashed" : "line");
        put_color(page, line->color);
        pm_buffer_puts(page, "></i>");
        pm_page_text(page, line->label);
        pm_buffer_puts(page, "</span>\n");
    }
    pm_buffer_puts(page, "</div>\n");
}

void pm_page_lines(pm_buffer *page, const pm_line_chart *chart) {
    scale x = fit_scale(chart, &chart->x), y = fit_scale(chart, &chart->y);
    pm_buffer_puts(page, "<figure>\n");
    put_legend(page, chart);
    pm_buffer_puts(page, "<div class=\"plot\">\n");
    put_ticks(page, &x, "x", "left");
    put_ticks(page, &y, "y", "bottom");
    pm_buffer_puts(page, "<svg viewBox=\"0 0 100 100\" preserveAspectRatio=\"none\" role=\"img\" "
                         "aria-label=\"");
    pm_page_text(page, chart->y.title);
    pm_buffer_puts(page, "\">\n");
    put_grid(page, &y);
    /* Backwards, so that the first line lies on top. */
    for (size_t i = chart->count; i-- > 0;) {
        const pm_line *line = &chart->lines[i];
        put_path(page, chart, line, &x, &y, false);
        if (!line->dashed && (chart->dots || line->count == 1))
            put_path(page, chart, line, &x, &y, true);
    }
    pm_buffer_puts(page, "</svg></div>\n<figcaption>");
    pm_page_text(page, chart->x.title);
    pm_buffer_puts(page, "</figcaption></figure>\n");
}
