//! The vertical grid lines and their labels, which follow the local calendar.

use jiff::civil::{Date, DateTime};
use jiff::{Span, Timestamp};

use super::Rectangle;
use super::layout::Layout;
use super::svg::{Anchor, Path, Svg};
use super::text::Font;
use super::value_axis::draw_grid;
use crate::options::TimeUnit::{Day, Hour, Minute, Month, Second, Week, Year};
use crate::options::{Every, Grid, TimeGrid};
use crate::{Options, time};

const DAY: i64 = 86_400;
const WEEK_FORMAT: &str = "Week %V";
/// The least pixels between two lines.
const MIN_LINE_GAP: f64 = 2.5;

/// A [`TimeGrid`] that can be a constant.
struct Rung {
    minor: Every,
    major: Every,
    label: Every,
    span: i64,
    format: &'static str,
}

const fn rung(minor: Every, major: Every, label: Every, span: i64, format: &'static str) -> Rung {
    Rung { minor, major, label, span, format }
}

/// The first whose labels have room is used.
const LADDER: [Rung; 24] = [
    rung(Every(1, Second), Every(5, Second), Every(5, Second), 0, "%H:%M:%S"),
    rung(Every(5, Second), Every(15, Second), Every(15, Second), 0, "%H:%M:%S"),
    rung(Every(10, Second), Every(1, Minute), Every(1, Minute), 0, "%H:%M"),
    rung(Every(1, Minute), Every(5, Minute), Every(5, Minute), 0, "%H:%M"),
    rung(Every(2, Minute), Every(10, Minute), Every(10, Minute), 0, "%H:%M"),
    rung(Every(5, Minute), Every(20, Minute), Every(20, Minute), 0, "%H:%M"),
    rung(Every(10, Minute), Every(1, Hour), Every(1, Hour), 0, "%H:%M"),
    rung(Every(30, Minute), Every(2, Hour), Every(2, Hour), 0, "%H:%M"),
    rung(Every(1, Hour), Every(6, Hour), Every(6, Hour), 0, "%H:%M"),
    rung(Every(2, Hour), Every(12, Hour), Every(12, Hour), 0, "%H:%M"),
    rung(Every(6, Hour), Every(1, Day), Every(1, Day), DAY, "%a %d"),
    rung(Every(12, Hour), Every(1, Day), Every(2, Day), DAY, "%d %b"),
    rung(Every(1, Day), Every(1, Week), Every(1, Week), 7 * DAY, WEEK_FORMAT),
    rung(Every(1, Week), Every(2, Week), Every(2, Week), 0, "%d %b"),
    rung(Every(1, Week), Every(1, Month), Every(1, Month), 30 * DAY, "%b %Y"),
    rung(Every(1, Month), Every(1, Month), Every(1, Month), 30 * DAY, "%b"),
    rung(Every(1, Month), Every(3, Month), Every(3, Month), 0, "%b %Y"),
    rung(Every(1, Month), Every(6, Month), Every(6, Month), 0, "%b %Y"),
    rung(Every(3, Month), Every(1, Year), Every(1, Year), 365 * DAY, "%Y"),
    rung(Every(1, Year), Every(2, Year), Every(2, Year), 0, "%Y"),
    rung(Every(1, Year), Every(5, Year), Every(5, Year), 0, "%Y"),
    rung(Every(5, Year), Every(20, Year), Every(20, Year), 0, "%Y"),
    rung(Every(20, Year), Every(100, Year), Every(100, Year), 0, "%Y"),
    rung(Every(200, Year), Every(1000, Year), Every(1000, Year), 0, "%Y"),
];

/// The place in the image of `time`.
pub(super) fn x(options: &Options, plot: Rectangle, time: i64) -> f64 {
    plot.left
        + (time as f64 - options.start as f64) * plot.width
            / (options.end - options.start).max(1) as f64
}

pub(super) fn draw(svg: &mut Svg, options: &Options, layout: &Layout) {
    let plot = layout.plot;
    let font = Font::new(options.fonts.axis);
    let pixels = |every: Every| x(options, plot, options.start + seconds(every)) - plot.left;
    let grid = match &options.x_grid {
        Grid::Hidden => return,
        Grid::Given(grid) => grid.clone(),
        Grid::Automatic => automatic(options, font, pixels),
    };
    let times = |every: Every| match pixels(every) < MIN_LINE_GAP {
        true => Vec::new(),
        false => marks(options, every),
    };
    let lines = |times: &[i64]| {
        let mut path = Path::default();
        for &time in times.iter().filter(|&&time| time > options.start) {
            let x = x(options, plot, time);
            let x = if options.grid_fit { x.round() - 0.5 } else { x };
            path.through([(x, plot.bottom()), (x, plot.top)]);
        }
        path
    };
    let mut minor = times(grid.minor);
    let major = times(grid.major);
    minor.retain(|time| major.binary_search(time).is_err());
    draw_grid(svg, options, &lines(&minor), &lines(&major));

    let mut free_from = options.border;
    for time in times(grid.label) {
        let middle = x(options, plot, time + grid.span / 2);
        let text = time::format(&grid.format, time, &options.clock.zone);
        let reach = font.width(&text) / 2.0;
        let fits = middle - reach >= free_from && middle + reach <= layout.width - options.border;
        if fits && (plot.left..=plot.right()).contains(&middle) {
            svg.text(
                (middle.round(), plot.bottom() + font.ascent + 4.0),
                font,
                Anchor::Middle,
                &text,
            );
            free_from = middle + reach + font.cell / 2.0;
        }
    }
}

fn automatic(options: &Options, font: Font, pixels: impl Fn(Every) -> f64) -> TimeGrid {
    let grid = |&Rung { minor, major, label, span, format }: &Rung| {
        let format = match format {
            "%H:%M" if options.end - options.start >= DAY => "%a %H:%M",
            WEEK_FORMAT => options.week_format.as_deref().unwrap_or(format),
            _ => format,
        };
        TimeGrid { minor, major, label, span, format: format.into() }
    };
    let has_room = |grid: &TimeGrid| {
        let sample = time::format(&grid.format, options.start, &options.clock.zone);
        pixels(grid.label) >= font.width(&sample) + 2.0 * font.cell
    };
    LADDER.iter().map(grid).find(has_room).unwrap_or_else(|| grid(&LADDER[LADDER.len() - 1]))
}

/// The usual length.
fn seconds(Every(count, unit): Every) -> i64 {
    let unit = match unit {
        Second => 1,
        Minute => 60,
        Hour => 3600,
        Day => DAY,
        Week => 7 * DAY,
        Month => 30 * DAY,
        Year => 365 * DAY,
    };
    count.clamp(1, i32::MAX.into()) * unit
}

/// The marked moments, from the last one before the graph's start up to its end.
fn marks(options: &Options, every: Every) -> Vec<i64> {
    let zone = &options.clock.zone;
    let Ok(start) = Timestamp::from_second(options.start) else { return Vec::new() };
    // Short steps count elapsed time, so that they go on through an hour that the clock repeats.
    if seconds(every) <= 3600 {
        let first = options.start
            - (options.start + options.clock.offset(options.start)).rem_euclid(seconds(every));
        return (first..=options.end).step_by(seconds(every) as usize).collect();
    }
    let Some((first, step)) = first_and_step(zone.to_datetime(start), every) else {
        return Vec::new();
    };
    let times = first
        .series(step)
        .map_while(|wall| zone.to_timestamp(wall).ok())
        .map(|time| time.as_second());
    times.take_while(|&time| time <= options.end).collect()
}

fn first_and_step(wall: DateTime, every: Every) -> Option<(DateTime, Span)> {
    let Every(count, unit) = every;
    let count = count.max(1);
    let days_back =
        |days: i64| wall.start_of_day().checked_sub(Span::new().try_days(days).ok()?).ok();
    let month_start = |months: i64| {
        let month = i64::from(wall.year()) * 12 + i64::from(wall.month()) - 1;
        let month = month - month.rem_euclid(months);
        let first = Date::new((month / 12).try_into().ok()?, (month % 12) as i8 + 1, 1).ok()?;
        Some((first.into(), Span::new().try_months(months).ok()?))
    };
    // Counted from a Monday, so that the marks stay put as the graph moves on.
    let day_number = wall.date().duration_since(jiff::civil::date(1970, 1, 5)).as_secs() / DAY;
    match unit {
        Year => month_start(count * 12),
        Month => month_start(count),
        Week | Day => {
            let days = seconds(every) / DAY;
            Some((days_back(day_number.rem_euclid(days))?, Span::new().try_days(days).ok()?))
        }
        Hour | Minute | Second => {
            let into_day = wall.duration_since(wall.start_of_day()).as_secs();
            let first = wall
                .start_of_day()
                .checked_add(Span::new().seconds(into_day - into_day % seconds(every)));
            Some((first.ok()?, Span::new().try_seconds(seconds(every)).ok()?))
        }
    }
}
