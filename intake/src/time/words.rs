//! The words in a date, in the main European languages.

use super::TimeError;

/// English, German, French, Spanish, Italian, Portuguese, Dutch, the Nordic languages, Polish, Czech,
/// Hungarian, Romanian, Turkish, Greek and Russian, in the forms that dates use.
const MONTHS: [&str; 12] = [
    "january januar jänner janvier enero gennaio janeiro januari tammikuuta stycznia styczeń \
     ledna leden január ianuarie ocak ιανουαρίου января январь",
    "february februar février fevrier febrero febbraio fevereiro februari helmikuuta lutego luty \
     února únor február februarie şubat φεβρουαρίου февраля февраль",
    "march märz maerz mrz mars marzo março maart mrt marts maaliskuuta marca marzec března \
     březen március martie μαρτίου марта",
    "april avril abril aprile huhtikuuta kwietnia kwiecień dubna duben április aprilie nisan \
     απριλίου апреля апрель",
    "may mai mayo maggio maio mei maj toukokuuta maja května květen május mayıs μαΐου мая май",
    "june juni juin junio giugno junho kesäkuuta czerwca czerwiec června červen čvn június \
     iunie haziran ιουνίου июня июнь",
    "july juli juillet julio luglio julho heinäkuuta lipca lipiec července červenec čvc július \
     iulie temmuz ιουλίου июля июль",
    "august août aout agosto augustus augusti elokuuta sierpnia sierpień srpna srpen augusztus \
     ağustos αυγούστου августа",
    "september septembre septiembre settembre setembro syyskuuta września wrzesień září \
     szeptember septembrie eylül σεπτεμβρίου сентября сентябрь",
    "october oktober octobre octubre ottobre outubro lokakuuta października říjen října \
     október octombrie ekim οκτωβρίου октября октябрь",
    "november novembre noviembre novembro marraskuuta listopada listopadu noiembrie kasım \
     νοεμβρίου ноября ноябрь",
    "december dezember décembre decembre diciembre dicembre dezembro desember joulukuuta grudnia \
     grudzień prosince prosinec decembrie aralık δεκεμβρίου декабря декабрь",
];

const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday \
    montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so \
    lundi mardi mercredi jeudi vendredi samedi dimanche \
    lunes martes miércoles jueves viernes sábado domingo \
    lunedì martedì mercoledì giovedì venerdì sabato domenica \
    segunda terça quarta quinta sexta feira \
    maandag dinsdag woensdag donderdag vrijdag zaterdag zondag ma wo vr za zo";

/// Words that say nothing of the instant; `dt` and `ldt` start IEC 61131-3 literals.
const FILLERS: &str =
    "t at of de del den le à às a las alle um om kl klo st nd rd th er r г dt ldt";

/// Whether `word` is one of `names`, or shortens one to three letters or more.
fn shortens(names: &str, word: &str) -> bool {
    let fits = |name: &str| name == word || (word.chars().count() >= 3 && name.starts_with(word));
    names.split_ascii_whitespace().any(fits)
}

/// The number of the one month that a word in lower case can be.
pub(super) fn month(word: &str) -> Option<usize> {
    let only = |fits: &dyn Fn(&str) -> bool| {
        let mut found = (1..=12).filter(|month| fits(MONTHS[month - 1]));
        found.next().filter(|_| found.next().is_none())
    };
    match word {
        // Finnish November starts with the same letters, and is never cut so short.
        "mar" => Some(3),
        _ => only(&|names| names.split_ascii_whitespace().any(|name| name == word))
            .or_else(|| only(&|names| shortens(names, word))),
    }
}

pub(super) fn is_weekday(word: &str) -> bool {
    shortens(WEEKDAYS, word)
}

/// The month that a date names, if it names one. Any word that belongs in no date is an error.
pub(super) fn month_of(date: &str) -> Result<Option<usize>, TimeError> {
    if !date.contains(|c: char| c.is_alphabetic() && c != 'T') {
        return Ok(None);
    }
    let date = date.to_lowercase();
    let is_filler = |word: &str| FILLERS.split(' ').any(|filler| filler == word);
    // The characters for year, month and day in East Asian dates only separate the numbers.
    let words = date.split(|c: char| !c.is_alphabetic() || c > '\u{2000}');
    let mut found: Option<(usize, &str)> = None;
    for word in words.filter(|word| !word.is_empty() && !is_filler(word)) {
        match (month(word), found) {
            // `mar` is also Tuesday, and then a month follows.
            (Some(month), None | Some((_, "mar"))) => found = Some((month, word)),
            (None, _) if is_weekday(word) => {}
            _ => return Err(TimeError::Unreadable),
        }
    }
    Ok(found.map(|(month, _)| month))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_language_s_short_names_give_the_twelve_months() {
        for names in [
            "jan feb mar apr may jun jul aug sept oct nov dec",
            "jän feb mär apr mai jun jul aug sep okt nov dez",
            "janv févr mars avr mai juin juil août sept oct nov déc",
            "ene feb mar abr may jun jul ago sep oct nov dic",
            "gen feb mar apr mag giu lug ago set ott nov dic",
            "jan fev mar abr mai jun jul ago set out nov dez",
            "jan feb mrt apr mei jun jul aug sep okt nov dec",
            "sty lut mar kwi maj cze lip sie wrz paź lis gru",
            "янв фев мар апр мая июн июл авг сент окт нояб дек",
        ] {
            let months = names.split(' ').map(month);
            assert!(months.eq((1..=12).map(Some)), "{names}");
        }
    }
}
